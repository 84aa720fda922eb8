import { useEffect, useEffectEvent, useState } from "react";
import { millis } from "../lib/format";
import { getParam, replaceParams, useParam } from "../lib/route";

const tickMillis = 100;

/** Moves the moment forward at a speed until it reaches `end`, and then lets go of it. */
export function usePlayback(end: number) {
  const [wanted, setPlaying] = useState(false);
  const [speed, setSpeed] = useState(1);
  const past = useParam("at") !== "";
  if (wanted && !past) setPlaying(false);
  const playing = wanted && past;

  const advance = useEffectEvent((wallMillis: number) => {
    const next = millis(getParam("at")) + wallMillis * speed;
    replaceParams({ at: next < end ? new Date(next).toISOString() : "" });
  });
  useEffect(() => {
    if (!playing) return;
    let last = performance.now();
    const timer = setInterval(() => {
      const now = performance.now();
      advance(now - last);
      last = now;
    }, tickMillis);
    return () => clearInterval(timer);
  }, [playing]);

  return { playing, setPlaying, speed, setSpeed };
}
