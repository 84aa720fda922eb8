/**
 * Where everything on the map goes. Places depend on the nodes' names and the room alone, never on
 * traffic or health, so the picture stays put.
 */
import { byName } from "../../lib/format";

export interface Point {
  x: number;
  y: number;
}

/** A rectangle, given by its centre. */
export interface Box extends Point {
  width: number;
  height: number;
}

export interface Card extends Box {
  name: string;
}

/** One direction of a link. It keeps to the right of its twin, like traffic on a road. */
export interface Lane {
  from: string;
  to: string;
  start: Point;
  end: Point;
  /** The place of its rate. */
  label: Box;
  /** The label would cover a card or another label, so it is shown only on demand. */
  crowded: boolean;
}

export type Density = "full" | "compact" | "tiny";

export interface Layout {
  density: Density;
  cards: Card[];
  lanes: Lane[];
}

interface Room {
  width: number;
  height: number;
  rem: number;
}

/** Sizes in rem. */
const styles = {
  full: { width: 12.5, height: 6.25, laneOffset: 0.5, clearance: 4 },
  compact: { width: 8, height: 3.25, laneOffset: 0.25, clearance: 1.5 },
  tiny: { width: 5.25, height: 1.75, laneOffset: 0.16, clearance: 0 },
};
const margin = 1.25;
const labelSize = { width: 3.25, height: 1.125 };
const labelStops = [0.5, 0.36, 0.64, 0.25, 0.75, 0.16, 0.84];
const widestRing = 2.1;
const tallestRing = 1.25;

/** A small cluster in a large room is drawn larger, rather than with longer empty links. */
export function zoomFor(nodes: number, { width, height, rem }: Room): number {
  const ample = nodes <= 4 ? { width: 50, height: 31 } : { width: 72, height: 42 };
  return Math.max(1, Math.min(1.35, width / (ample.width * rem), height / (ample.height * rem)));
}

export function layOut(names: readonly string[], room: Room): Layout {
  const sorted = [...names].sort(byName);
  const fits = (density: Density) => isRoomy(placeCards(sorted, room, density), density, room.rem);
  const density = (["full", "compact"] as const).find(fits) ?? "tiny";
  const cards = placeCards(sorted, room, density);
  return { density, cards, lanes: placeLanes(cards, density, room.rem) };
}

/** Points on a circle, clockwise from the top (top left for an even count), stretched to span -1..1. */
function ring(n: number): Point[] {
  const first = -Math.PI / 2 - (n % 2 === 0 ? Math.PI / n : 0);
  const angles = Array.from({ length: n }, (_, i) => first + (2 * Math.PI * i) / n);
  const xs = stretch(angles.map(Math.cos));
  const ys = stretch(angles.map(Math.sin));
  return xs.map((x, i) => ({ x, y: ys[i] ?? 0 }));
}

function stretch(values: number[]): number[] {
  const low = Math.min(...values);
  const span = Math.max(...values) - low;
  return values.map((v) => (span < 1e-9 ? 0 : (2 * (v - low)) / span - 1));
}

function placeCards(names: string[], room: Room, density: Density): Card[] {
  const width = styles[density].width * room.rem;
  const height = styles[density].height * room.rem;
  const roomX = Math.max(0, (room.width - width) / 2 - margin * room.rem);
  const roomY = Math.max(0, (room.height - height) / 2 - margin * room.rem);
  const reachX = Math.min(roomX, roomY * widestRing);
  const reachY = Math.min(roomY, roomX * tallestRing);
  return ring(names.length).map((point, i) => ({
    name: names[i] ?? "",
    x: Math.round(room.width / 2 + point.x * reachX),
    y: Math.round(room.height / 2 + point.y * reachY),
    width,
    height,
  }));
}

/** Cards keep their distance, and no link runs behind a third card. */
function isRoomy(cards: Card[], density: Density, rem: number): boolean {
  const { clearance, laneOffset } = styles[density];
  return pairs(cards).every(
    ([a, b]) =>
      !overlap(a, b, clearance * rem) &&
      cards.every((c) => c === a || c === b || !crosses(a, b, grow(c, laneOffset * rem))),
  );
}

function placeLanes(cards: Card[], density: Density, rem: number): Lane[] {
  const taken: Box[] = [...cards];
  const offset = styles[density].laneOffset * rem;
  const directions = pairs(cards).flatMap(([a, b]) => [[a, b] as const, [b, a] as const]);
  return directions.map(([from, to]) => {
    const right = rightOf(from, to);
    const a = shift(from, right, offset);
    const b = shift(to, right, offset);
    const start = along(a, b, clip(a, b, grow(from, 0.25 * rem)).leave);
    const end = along(a, b, clip(a, b, grow(to, 0.25 * rem)).enter);
    const labelAt = (stop: number) => beside(along(start, end, stop), right, rem);
    const free = labelStops.map(labelAt).find((box) => taken.every((other) => !overlap(box, other, 0)));
    if (free) taken.push(free);
    return { from: from.name, to: to.name, start, end, label: free ?? labelAt(0.5), crowded: !free };
  });
}

/** A label's box, moved sideways until it clears the lane. */
function beside(point: Point, right: Point, rem: number): Box {
  const width = labelSize.width * rem;
  const height = labelSize.height * rem;
  const distance = (Math.abs(right.x) * width + Math.abs(right.y) * height) / 2 + 0.25 * rem;
  return { ...shift(point, right, distance), width, height };
}

/** A lane's width in rem: it grows with the logarithm of the rate, up to a million a second. */
export const laneWidth = (perSecond: number, density: Density): number =>
  0.08 + (Math.min(6, Math.log10(1 + perSecond)) / 6) * styles[density].laneOffset * 1.2;

const pairs = <T>(items: T[]) => items.flatMap((a, i) => items.slice(i + 1).map((b) => [a, b] as const));

export const along = (a: Point, b: Point, t: number): Point => ({
  x: a.x + (b.x - a.x) * t,
  y: a.y + (b.y - a.y) * t,
});

export const length = (a: Point, b: Point): number => Math.hypot(b.x - a.x, b.y - a.y);

const shift = (p: Point, by: Point, times: number): Point => ({
  x: p.x + by.x * times,
  y: p.y + by.y * times,
});

const grow = (box: Box, by: number): Box => ({
  ...box,
  width: box.width + 2 * by,
  height: box.height + 2 * by,
});

function rightOf(a: Point, b: Point): Point {
  const distance = length(a, b) || 1;
  return { x: (a.y - b.y) / distance, y: (b.x - a.x) / distance };
}

export const overlap = (a: Box, b: Box, gap: number): boolean =>
  Math.abs(a.x - b.x) < (a.width + b.width) / 2 + gap &&
  Math.abs(a.y - b.y) < (a.height + b.height) / 2 + gap;

/** The part of the segment from a to b that lies in the box, as fractions; none if enter > leave. */
function clip(a: Point, b: Point, box: Box): { enter: number; leave: number } {
  const slab = (from: number, to: number, centre: number, size: number) =>
    [-size / 2, size / 2].map((edge) => (centre + edge - from) / (to - from || 1e-9));
  const x = slab(a.x, b.x, box.x, box.width);
  const y = slab(a.y, b.y, box.y, box.height);
  return {
    enter: Math.max(0, Math.min(...x), Math.min(...y)),
    leave: Math.min(1, Math.max(...x), Math.max(...y)),
  };
}

export function crosses(a: Point, b: Point, box: Box): boolean {
  const { enter, leave } = clip(a, b, box);
  return enter < leave;
}
