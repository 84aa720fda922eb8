/** Arithmetic of the timeline, in Unix milliseconds. */

export interface Span {
  from: number;
  to: number;
}

/**
 * The part of history that the track shows at a zoom of `length`: its newest end while the moment
 * lies there, else the fixed page around the moment, so that the track does not slide under a drag.
 */
export function visibleSpan(history: Span, length: number, moment: number): Span {
  if (history.to - history.from <= length) return history;
  if (moment >= history.to - length) return { from: history.to - length, to: history.to };
  const from = history.from + Math.floor(Math.max(0, moment - history.from) / length) * length;
  return { from, to: from + length };
}

const clamp = (value: number) => Math.max(0, Math.min(1, value));

/** Where a time lies in a span, from 0 to 1. */
export const fractionOf = ({ from, to }: Span, time: number): number =>
  to > from ? clamp((time - from) / (to - from)) : 1;

export const timeAt = ({ from, to }: Span, fraction: number): number => from + clamp(fraction) * (to - from);

/** Rounds up: events have nanoseconds, and rounding down the first would give a moment before history. */
export const momentOf = (time: number): string => new Date(Math.floor(time) + 1).toISOString();

/** An SVG path of bars, one unit wide each and up to one unit high. Heights are logarithmic, so a storm hides nothing. */
export function densityPath(density: readonly number[]): string {
  const top = Math.log1p(Math.max(1, ...density));
  const bar = (n: number, i: number) =>
    n > 0 ? `M${i} 1V${(1 - Math.log1p(n) / top).toFixed(3)}h0.7V1z` : "";
  return density.map(bar).join("");
}
