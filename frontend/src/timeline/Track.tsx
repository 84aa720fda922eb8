import { useState, type KeyboardEvent, type PointerEvent } from "react";
import { useFrame } from "../api/queries";
import type { Timeline } from "../api/types.gen";
import { clock, day, dayAndClock, millis } from "../lib/format";
import { useHeld } from "../lib/hooks";
import { replaceParams } from "../lib/route";
import { densityPath, fractionOf, momentOf, timeAt, type Span } from "./moments";

interface Props {
  span: Span;
  history: Span;
  moment: number;
  /** The other moment of a comparison. */
  pinned?: number;
}

const buckets = 160;
const percent = (fraction: number) => `${(fraction * 100).toFixed(2)}%`;

/** Bounds that change once a bucket, not with every pulse. */
function roundedBounds({ from, to }: Span) {
  const step = 2 ** Math.ceil(Math.log2(Math.max(1000, (to - from) / buckets)));
  return {
    from: new Date(Math.floor(from / step) * step).toISOString(),
    to: new Date(Math.ceil(to / step) * step).toISOString(),
  };
}

/** The slider: event density, marks for findings, and the playhead. */
export function Track({ history, moment, pinned, ...props }: Props) {
  const [dragging, setDragging] = useState(false);
  const [pointed, setPointed] = useState<number>();
  const span = useHeld(props.span, dragging);
  const bounds = props.span === history ? {} : roundedBounds(span);
  const { data } = useFrame(
    "timeline",
    { ...bounds, buckets: String(buckets) },
    { timeless: true, every: 1800 },
  );

  const seek = (time: number) =>
    replaceParams({ at: time < history.to ? momentOf(Math.max(history.from, time)) : "" });

  function onPointer(event: PointerEvent) {
    const box = event.currentTarget.getBoundingClientRect();
    const time = timeAt(span, (event.clientX - box.left) / box.width);
    const pressed = event.type === "pointerdown" && event.button === 0;
    if (pressed) {
      event.currentTarget.setPointerCapture(event.pointerId);
      setDragging(true);
    }
    setPointed(time);
    // History grows during a drag; the track's right end still means its present end.
    if (pressed || dragging) seek(time === span.to && props.span.to === history.to ? history.to : time);
  }

  function onKeyDown(event: KeyboardEvent) {
    const step = (span.to - span.from) / 100;
    const moves = {
      ArrowLeft: -step,
      ArrowRight: step,
      PageDown: -10 * step,
      PageUp: 10 * step,
      Home: -Infinity,
      End: Infinity,
    };
    const move = new Map(Object.entries(moves)).get(event.key);
    if (move === undefined) return;
    event.preventDefault();
    seek(moment + move);
  }

  const place = (time: number) => ({ left: percent(fractionOf(span, time)) });
  const label = day(span.from) === day(span.to) ? clock : dayAndClock;
  return (
    <div className="track">
      <div
        role="slider"
        tabIndex={0}
        aria-label="Moment"
        aria-valuemin={0}
        aria-valuemax={100}
        aria-valuenow={Math.round(100 * fractionOf(span, moment))}
        aria-valuetext={dayAndClock(moment)}
        onPointerDown={onPointer}
        onPointerMove={onPointer}
        onPointerLeave={() => setPointed(undefined)}
        onLostPointerCapture={() => setDragging(false)}
        onKeyDown={onKeyDown}
      >
        {data && <Density timeline={data} span={span} />}
        <span className="track-future" style={place(moment)} />
        {data && <Marks timeline={data} span={span} />}
        {pinned !== undefined && <span className="track-pin" style={place(pinned)} />}
        <span className="track-head" style={place(moment)} />
        {pointed !== undefined && (
          <span className="track-tip" style={place(pointed)}>
            {label(pointed)} {data && nearestMark(data, span, pointed)}
          </span>
        )}
      </div>
      <div className="track-ends">
        <time>{label(span.from)}</time>
        <time>{label(timeAt(span, 0.5))}</time>
        <time>{label(span.to)}</time>
      </div>
    </div>
  );
}

function nearestMark({ marks }: Timeline, span: Span, time: number) {
  const near = marks.find((mark) => Math.abs(millis(mark.time) - time) < (span.to - span.from) / 120);
  return near && <strong>{near.title}</strong>;
}

/** The bars are placed by the answer's own bounds, which trail the track's. */
function Density({ timeline, span }: { timeline: Timeline; span: Span }) {
  const from = millis(timeline.from);
  const perBucket = (millis(timeline.to) - from) / timeline.density.length;
  if (!(perBucket > 0) || span.to <= span.from) return null;
  const viewBox = `${(span.from - from) / perBucket} 0 ${(span.to - span.from) / perBucket} 1`;
  return (
    <svg viewBox={viewBox} preserveAspectRatio="none" aria-hidden>
      <path d={densityPath(timeline.density)} />
    </svg>
  );
}

function Marks({ timeline, span }: { timeline: Timeline; span: Span }) {
  return timeline.marks
    .filter((mark) => millis(mark.time) >= span.from && millis(mark.time) <= span.to)
    .map((mark) => (
      <span
        key={mark.id}
        className="track-mark"
        data-tone={mark.severity === "critical" ? "bad" : "warn"}
        style={{ left: percent(fractionOf(span, millis(mark.time))) }}
      />
    ));
}
