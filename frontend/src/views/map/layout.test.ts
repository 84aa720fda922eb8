import { describe, expect, test } from "vitest";
import { crosses, laneWidth, layOut, length, overlap, zoomFor } from "./layout";

const names = (n: number) => Array.from({ length: n }, (_, i) => `node${i + 1}`);
const laptop = { width: 740, height: 440, rem: 16 };
const rooms = [laptop, { width: 1300, height: 700, rem: 18 }, { width: 2700, height: 1400, rem: 32 }];

describe.each(rooms)("in $width x $height", (room) => {
  test.each([1, 2, 3, 4, 5, 6, 7, 8, 9, 16])("%d cards lie inside and apart", (n) => {
    const { cards, lanes } = layOut(names(n), room);
    expect(lanes).toHaveLength(n * (n - 1));
    for (const card of cards) {
      expect(Math.abs(card.x - room.width / 2) + card.width / 2).toBeLessThan(room.width / 2);
      expect(Math.abs(card.y - room.height / 2) + card.height / 2).toBeLessThan(room.height / 2);
      expect(cards.filter((other) => overlap(card, other, 0))).toEqual([card]);
    }
  });

  test.each([2, 3, 4, 5, 6, 7, 8, 9])("with %d nodes no lane or shown label touches a card", (n) => {
    const { cards, lanes } = layOut(names(n), room);
    const boxes = [...cards, ...lanes.filter((lane) => !lane.crowded).map((lane) => lane.label)];
    for (const lane of lanes) {
      expect(cards.filter((card) => crosses(lane.start, lane.end, card))).toEqual([]);
      if (!lane.crowded) expect(boxes.filter((box) => overlap(lane.label, box, 0))).toEqual([lane.label]);
    }
  });
});

test("three nodes get full cards and every rate, node1 on top", () => {
  const { density, cards, lanes } = layOut(names(3), laptop);
  expect(density).toBe("full");
  expect(lanes.filter((lane) => lane.crowded)).toEqual([]);
  expect(cards[0]).toMatchObject({ name: "node1", x: 370, y: 70 });
});

test("the order in which nodes are learnt does not move them", () =>
  expect(layOut(names(11).reverse(), laptop)).toEqual(layOut(names(11), laptop)));

test("the two directions of a link do not touch at any rate", () => {
  const { lanes, density } = layOut(names(2), laptop);
  const [there, back] = lanes;
  if (!there || !back) throw new Error("two nodes need two lanes");
  expect(length(there.start, back.end)).toBeGreaterThan(laneWidth(1e9, density) * laptop.rem);
});

test("width grows with the logarithm of the rate", () => {
  const step = (a: number, b: number) => laneWidth(b, "full") - laneWidth(a, "full");
  expect(step(99, 999)).toBeGreaterThan(0);
  expect(step(99, 999)).toBeCloseTo(step(9999, 99_999));
});

test("a room that is not measured yet gives numbers", () => {
  for (const { start, end } of layOut(names(3), { width: 0, height: 0, rem: 16 }).lanes) {
    expect(length(start, end)).not.toBeNaN();
  }
});

test("only room to spare enlarges the drawing", () => {
  const wide = { width: 1320, height: 700, rem: 17.3 };
  expect([zoomFor(3, laptop), zoomFor(9, wide)]).toEqual([1, 1]);
  expect(zoomFor(3, wide)).toBeGreaterThan(1.25);
});
