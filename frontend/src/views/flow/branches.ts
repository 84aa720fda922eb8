import type { Hop } from "../../api/types.gen";

/** One node that a message reached, or was meant to reach. */
export interface Branch {
  node: string;
  /** The hops on the link. The publisher's own node has none. */
  forwarded?: Hop;
  arrived?: Hop;
  lost?: Hop;
  /** What became of the message for each client there. */
  ends: Hop[];
}

/** Arranges a path's hops as the tree that is drawn: the publisher's node first, then each peer. */
export function branchesOf(hops: readonly Hop[]): { origin: string; branches: Branch[] } {
  const first = hops.find(({ kind }) => kind === "published" || kind === "forwarded");
  const origin = first?.node ?? hops.find(({ kind }) => kind === "arrived")?.peer ?? hops[0]?.node ?? "";
  const home: Branch = { node: origin, ends: [] };
  const branches = new Map([[origin, home]]);
  const branch = (node: string) => {
    const found = branches.get(node) ?? { node, ends: [] };
    branches.set(node, found);
    return found;
  };
  for (const hop of hops) {
    if (hop.kind === "published") continue;
    if (hop.kind === "forwarded") branch(hop.peer ?? "").forwarded = hop;
    else if (hop.kind === "arrived") branch(hop.node).arrived = hop;
    else if (hop.kind === "dropped" && hop.peer && !hop.client) branch(hop.peer).lost = hop;
    else addEnd(branch(hop.node).ends, hop);
  }
  if (home.ends.length === 0 && branches.size > 1) branches.delete(origin);
  return { origin, branches: [...branches.values()] };
}

/** Whether a peer was sent the message and has not told of it yet, so that its fate there is unknown. */
export const awaitsPeer = (hops: readonly Hop[]): boolean =>
  branchesOf(hops).branches.some(({ forwarded, arrived }) => forwarded !== undefined && !arrived);

/** A message that was queued for a client and later delivered or dropped has one end: the later. */
function addEnd(ends: Hop[], hop: Hop) {
  const waiting = ends.findIndex(({ kind, client }) => kind === "queued" && client === hop.client);
  ends[waiting < 0 ? ends.length : waiting] = hop;
}
