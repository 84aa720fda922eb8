import { expect, test } from "vitest";
import { densityPath, fractionOf, momentOf, timeAt, visibleSpan } from "./moments";

const history = { from: 1000, to: 11_000 };

test("a zoom longer than history shows all of it", () =>
  expect(visibleSpan(history, Infinity, 5000)).toEqual(history));

test("a zoom shows the newest end, or the page of an older moment", () => {
  expect(visibleSpan(history, 3000, 9000)).toEqual({ from: 8000, to: 11_000 });
  expect(visibleSpan(history, 3000, 4100)).toEqual({ from: 4000, to: 7000 });
  expect(visibleSpan(history, 3000, 6900)).toEqual({ from: 4000, to: 7000 });
  expect(visibleSpan(history, 3000, 0)).toEqual({ from: 1000, to: 4000 });
});

test("places and times convert both ways and stay on the track", () => {
  expect(timeAt(history, fractionOf(history, 3500))).toBe(3500);
  expect([fractionOf(history, 0), timeAt(history, 2)]).toEqual([0, 11_000]);
  expect(fractionOf({ from: 5, to: 5 }, 5)).toBe(1);
});

test("the left end of the track includes the first event", () =>
  expect(momentOf(Date.parse("2026-01-01T00:00:00.123456789Z"))).toBe("2026-01-01T00:00:00.124Z"));

test("empty buckets draw nothing", () => expect(densityPath([0, 9, 0])).toBe("M1 1V0.000h0.7V1z"));
