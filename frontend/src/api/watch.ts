import { useEffect, useState } from "react";
import { decode, listen, sourcePath, withQuery } from "./client";
import { useSource } from "./source";
import type { Message, Watched } from "./types.gen";

/** How many watched messages the page keeps. */
export const watchLimit = 500;

export interface WatchedMessage extends Message {
  /** Counts from 1 since the watch began. */
  serial: number;
}

export interface Watch {
  /** False until every node that answers is watching. */
  begun: boolean;
  /** Newest first. */
  messages: WatchedMessage[];
  skipped: number;
  problem?: string;
}

function extend(watch: Watch, frame: Watched): Watch {
  const last = watch.messages[0]?.serial ?? 0;
  const fresh = frame.messages.map((message, i) => ({ ...message, serial: last + i + 1 })).reverse();
  const messages = [...fresh, ...watch.messages].slice(0, watchLimit);
  return { begun: true, messages, skipped: frame.skipped, problem: frame.problem };
}

const nothing: Watch = { begun: false, messages: [], skipped: 0 };

/** The latest messages that match a filter. An empty filter watches nothing. */
export function useWatch(filter: string): Watch {
  const { id } = useSource();
  const path = filter && withQuery(sourcePath(id, "watch"), { filter });
  const [watch, setWatch] = useState(nothing);
  useEffect(() => {
    if (!path) return;
    const onFrame = (text: string) => setWatch((old) => extend(old, decode<Watched>(text)));
    const onBreak = () =>
      setWatch((old) => ({ ...old, problem: old.problem ?? "The watch was interrupted. Trying again." }));
    const stop = listen(path, onFrame, onBreak);
    return () => {
      stop();
      setWatch(nothing);
    };
  }, [path]);
  return watch;
}
