import { expect, test } from "vitest";
import { byName, bytes, compact, duration, dayAndClock, elapsed, parseMoment, plural } from "./format";

test.each([
  [0, "0"],
  [0.01, "<0.1"],
  [0.44, "0.4"],
  [12.4, "12"],
  [999.6, "1K"],
  [12_345, "12.3K"],
  [2_500_000, "2.5M"],
])("compact(%d) is %s", (n, text) => expect(compact(n)).toBe(text));

test.each([
  [0.25, "250 µs"],
  [0.9999, "1 ms"],
  [999.7, "1 s"],
  [59_900, "1 min"],
  [61_000, "1 min 1 s"],
  [3_660_000, "1 h 1 min"],
  [90_000_000, "1 d 1 h"],
  [-1500, "−1.5 s"],
])("duration(%d) is %s", (ms, text) => expect(duration(ms)).toBe(text));

test.each([
  [0, "0 B"],
  [1023, "1,023 B"],
  [1536, "1.5 KiB"],
  [1_048_575, "1 MiB"],
  [64 << 20, "64 MiB"],
])("bytes(%d) is %s", (n, text) => expect(bytes(n)).toBe(text));

test("elapsed time never runs backwards when clocks differ", () => expect(elapsed(-300)).toBe("0 s"));

test("plurals", () => expect([plural(1, "node"), plural(1200, "node")]).toEqual(["1 node", "1,200 nodes"]));

test("names sort as people count", () =>
  expect(["node10", "node2"].sort(byName)).toEqual(["node2", "node10"]));

test("a moment is read as it is written, and as logs write it", () => {
  const moment = "2026-12-20T01:12:27.000Z";
  expect(parseMoment(dayAndClock(moment))).toBe(moment);
  expect(parseMoment("2026-12-20T02:12:27+01:00")).toBe(moment);
  expect(parseMoment(" 1797729147 ")).toBe(moment);
});

test.each(["", "2026", "yesterday", "2026-13-01 00:00"])("%j is no moment", (text) =>
  expect(parseMoment(text)).toBeUndefined(),
);
