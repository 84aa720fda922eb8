import { expect, test } from "vitest";
import type { Hop } from "../../api/types.gen";
import { awaitsPeer, branchesOf } from "./branches";

const hop = (kind: Hop["kind"], node: string, rest: Partial<Hop> = {}): Hop => ({
  kind,
  node,
  millis: 0,
  ...rest,
});

test("hops become one branch for each node", () => {
  const [local, forwarded, arrived, remote, lost] = [
    hop("delivered", "a", { client: "near" }),
    hop("forwarded", "a", { peer: "b" }),
    hop("arrived", "b", { peer: "a" }),
    hop("dropped", "b", { client: "far", reason: "queue-full" }),
    hop("dropped", "a", { peer: "c", reason: "link-down" }),
  ];
  expect(branchesOf([hop("published", "a"), local, forwarded, arrived, remote, lost])).toEqual({
    origin: "a",
    branches: [
      { node: "a", ends: [local] },
      { node: "b", forwarded, arrived, ends: [remote] },
      { node: "c", lost, ends: [] },
    ],
  });
});

test("a delivery replaces the wait before it", () => {
  const delivered = hop("delivered", "a", { client: "x" });
  const { branches } = branchesOf([hop("published", "a"), hop("queued", "a", { client: "x" }), delivered]);
  expect(branches).toEqual([{ node: "a", ends: [delivered] }]);
});

test("a path recorded only where it arrived still names its origin", () => {
  const arrived = hop("arrived", "b", { peer: "a" });
  expect(branchesOf([arrived])).toEqual({ origin: "a", branches: [{ node: "b", arrived, ends: [] }] });
});

test("a message that nobody wanted ends on its own node", () =>
  expect(branchesOf([hop("published", "a")]).branches).toEqual([{ node: "a", ends: [] }]));

test("a message's fate is open until each peer that was sent it has told of it", () => {
  const sent = [hop("published", "a"), ...["b", "c"].map((peer) => hop("forwarded", "a", { peer }))];
  const arrivals = ["b", "c"].map((node) => hop("arrived", node, { peer: "a" }));
  expect([0, 1, 2].map((n) => awaitsPeer([...sent, ...arrivals.slice(0, n)]))).toEqual([true, true, false]);
  expect(awaitsPeer([hop("published", "a")])).toBe(false);
});
