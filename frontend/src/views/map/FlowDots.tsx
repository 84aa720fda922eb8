import { useEffect, useEffectEvent, useLayoutEffect, useRef } from "react";
import type { Size } from "../../lib/hooks";
import { useStore } from "../../lib/store";
import { theme, token } from "../../lib/theme";
import { along, length, type Lane } from "./layout";

export interface Stream {
  lane: Lane;
  rate: number;
  /** The lane's width in pixels. */
  width: number;
}

const frameMillis = 30;
const remPerSecond = 4.5;

/** Dots come twice as close with each tenfold rate. Halving keeps those that were there in their places. */
const spacingRem = (rate: number) => 8 / 2 ** Math.min(3, Math.max(0, Math.floor(Math.log10(rate) + 1)));

function paint(context: CanvasRenderingContext2D, streams: Stream[], rem: number, seconds: number) {
  for (const { lane, rate, width } of streams) {
    const total = length(lane.start, lane.end);
    const spacing = spacingRem(rate) * rem;
    const radius = width / 2 + 0.085 * rem;
    context.beginPath();
    for (let at = (seconds * remPerSecond * rem) % spacing; at < total - 0.6 * rem; at += spacing) {
      const { x, y } = along(lane.start, lane.end, at / total);
      context.moveTo(x + radius, y);
      context.arc(x, y, radius, 0, 2 * Math.PI);
    }
    context.fill();
  }
}

/**
 * Calls `draw` about thirty times a second until the returned function is called. Where a frame
 * comes late, as without a graphics card, it draws less often, so that input stays quick.
 */
function animate(draw: (now: number) => void): () => void {
  let drawnAt: number | undefined;
  let due = 0;
  let frame = requestAnimationFrame(function tick(now) {
    frame = requestAnimationFrame(tick);
    if (drawnAt !== undefined) {
      const lateness = Math.max(0, now - drawnAt - 20);
      due = drawnAt + Math.min(1000, frameMillis + 6 * lateness);
      drawnAt = undefined;
    }
    if (now < due) return;
    drawnAt = now;
    draw(now);
  });
  return () => cancelAnimationFrame(frame);
}

/** The movement along busy lanes. It is on a canvas of its own, so that no frame touches the DOM. */
export function FlowDots({ streams, size, zoom }: { streams: Stream[]; size: Size; zoom: number }) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const colours = useStore(theme);
  const draw = useEffectEvent((context: CanvasRenderingContext2D, now: number) => {
    context.clearRect(0, 0, size.width, size.height);
    paint(context, streams, size.rem, now / 1000);
  });

  useEffect(() => {
    const context = canvas.current?.getContext("2d");
    if (!context) return;
    const scale = devicePixelRatio * zoom;
    context.canvas.width = size.width * scale;
    context.canvas.height = size.height * scale;
    context.scale(scale, scale);
    context.fillStyle = token("--flow");
    return animate((now) => draw(context, now));
  }, [size, zoom, colours]);

  // The next frame may be a second away, and a link that was cut must not keep its dots until then.
  const flowing = JSON.stringify(streams.map(({ lane }) => [lane.from, lane.to]));
  useLayoutEffect(() => {
    const context = canvas.current?.getContext("2d");
    if (context) draw(context, performance.now());
  }, [flowing]);

  return <canvas ref={canvas} aria-hidden />;
}
