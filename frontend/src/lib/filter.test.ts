import { expect, test } from "vitest";
import { filterProblem } from "./filter";

test.each(["#", "+", "a/+/#", "/", "a//b", "$SYS/#"])("%s is a filter", (filter) =>
  expect(filterProblem(filter)).toBeUndefined(),
);

test.each(["a+", "a/b#", "#/a", "a/#/", "++"])("%s is not", (filter) =>
  expect(filterProblem(filter)).toBeDefined(),
);
