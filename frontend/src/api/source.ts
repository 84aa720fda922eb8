/** The cluster or replay that the page shows, and the pulse that keeps its views current. */
import { createContext, use, useEffect, useState } from "react";
import { createStore, useStore } from "../lib/store";
import { actionsOn } from "./actions";
import { queryClient } from "./cache";
import { decode, listen, sourcePath } from "./client";
import type { Pulse, Source } from "./types.gen";

/** What is known of a source apart from its history's bounds, which change with every pulse. */
export type SourceInfo = Omit<Source, "first" | "last" | "events">;

export interface Connection {
  source: SourceInfo;
  /** False while the page has lost the console's server. */
  reachable: boolean;
  openFindings: number;
}

export const ConnectionContext = createContext<Connection | null>(null);

export function useConnection(): Connection {
  const connection = use(ConnectionContext);
  if (!connection) throw new Error("No cluster is open.");
  return connection;
}

export const useSource = (): SourceInfo => useConnection().source;

export const useActions = () => actionsOn(useSource().id);

const latestPulse = createStore<Pulse | undefined>(undefined);

/** The latest pulse. It changes several times a second, so only small components should follow it. */
export const usePulse = (): Pulse | undefined => useStore(latestPulse);

/** A request that is still under way is left alone, so a slow server is asked less often, not more. */
function refreshLiveViews() {
  if (document.hidden) return;
  void queryClient.refetchQueries(
    {
      queryKey: ["live"],
      type: "active",
      predicate: ({ state, meta }) =>
        Date.now() - Math.max(state.dataUpdatedAt, state.errorUpdatedAt) >= Number(meta?.every ?? 0),
    },
    { cancelRefetch: false },
  );
}

function connectionOf(source: Source, openFindings: number): Connection {
  const { id, kind, name, status, detail, admin, demo, addresses, progress } = source;
  return {
    source: { id, kind, name, status, detail, admin, demo, addresses, progress },
    reachable: true,
    openFindings,
  };
}

/** Follows a source's pulse for as long as the calling component is shown. */
export function useFollow(initial: Source): Connection {
  const [connection, setConnection] = useState(() => connectionOf(initial, 0));
  useEffect(() => {
    const onFrame = (text: string) => {
      const pulse = decode<Pulse>(text);
      const changed = pulse.source.kind !== "replay" || pulse.revision !== latestPulse.get()?.revision;
      const next = connectionOf(pulse.source, pulse.findings);
      latestPulse.set(pulse);
      setConnection((old) => (JSON.stringify(old) === JSON.stringify(next) ? old : next));
      if (changed) refreshLiveViews();
    };
    const onBreak = () => setConnection((old) => (old.reachable ? { ...old, reachable: false } : old));
    const stop = listen(sourcePath(initial.id, "pulse"), onFrame, onBreak);
    return () => {
      stop();
      latestPulse.set(undefined);
    };
  }, [initial.id]);
  return connection;
}
