/** How each state of a node or a link is worded and coloured. */
import type { Link, Map as ClusterMap, Node, NodeState } from "../../api/types.gen";
import { sentence } from "../../lib/format";
import { useParam } from "../../lib/route";
import type { Tone } from "../../ui/layout";

export interface Look {
  tone: Tone;
  word: string;
}

const nodeTones: Record<NodeState, Tone> = {
  starting: "warn",
  up: "good",
  draining: "warn",
  stopped: "neutral",
  down: "bad",
  unknown: "neutral",
};

export const isGone = ({ state }: Node): boolean => state === "down" || state === "stopped";

export function nodeLook(node: Node): Look {
  if (node.stale && node.state === "up") return { tone: "neutral", word: "Stale" };
  return { tone: nodeTones[node.state], word: sentence(node.state) };
}

export type LaneState = "flowing" | "idle" | "stale" | "connecting" | "suspect" | "down" | "cut";

/** A link is known through the node that it starts from: without news of that node, "up" is only a memory. */
export function laneState(link: Link, map: ClusterMap): LaneState {
  if (link.cut) return "cut";
  if (link.state !== "up") return link.state;
  if (map.nodes.find(({ name }) => name === link.from)?.stale) return "stale";
  return link.rate > 0 ? "flowing" : "idle";
}

export const laneLooks: Record<LaneState, Look> = {
  flowing: { tone: "good", word: "Up" },
  idle: { tone: "good", word: "Up" },
  stale: { tone: "neutral", word: "Stale" },
  connecting: { tone: "warn", word: "Connecting" },
  suspect: { tone: "warn", word: "Suspect" },
  down: { tone: "bad", word: "Down" },
  cut: { tone: "bad", word: "Cut" },
};

export const findLink = (map: ClusterMap, from: string, to: string): Link | undefined =>
  map.links.find((link) => link.from === from && link.to === to);

/** Deliveries and drops are not counted by topic, so under a filter they are unknown, not zero. */
export function useUnlessNarrowed(): (text: string) => string {
  const narrowed = useParam("filter") !== "";
  return (text) => (narrowed ? "–" : text);
}
