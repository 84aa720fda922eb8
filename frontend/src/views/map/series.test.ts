import { expect, test } from "vitest";
import type { Chart } from "../../api/types.gen";
import { sinceFirstValue } from "./series";

const times = [0, 30, 60, 90, 120];
const chart = (...values: (number | null)[]): Chart => ({
  id: "in",
  title: "In",
  unit: "rate",
  series: [{ name: "a", values }],
});

test("all charts start with the earliest value of any, and keep their gaps", () =>
  expect(sinceFirstValue(times, [chart(null, null, 1, 1, 1), chart(null, 0, null, 2, 2)])).toEqual({
    times: [30, 60, 90, 120],
    charts: [chart(null, 1, 1, 1), chart(0, null, 2, 2)],
  }));

test("half a minute always remains", () =>
  expect(sinceFirstValue(times, [chart(null, null, null, null, 1)]).times).toEqual([90, 120]));
