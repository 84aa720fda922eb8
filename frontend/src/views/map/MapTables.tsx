import type { Map as ClusterMap, Node } from "../../api/types.gen";
import { bytes, clock, count, duration, rate } from "../../lib/format";
import { Body, Section, Status } from "../../ui/layout";
import { Table } from "../../ui/Table";
import type { Selection } from "./Diagram";
import { isGone, laneLooks, laneState, nodeLook, useUnlessNarrowed, type Look } from "./looks";

export const LookStatus = ({ look }: { look: Look }) => <Status tone={look.tone}>{look.word}</Status>;

const nodeFigures = ["Clients", "Filters", "In", "Out", "Dropped", "Queued", "Memory"];
const linkFigures = ["Rate", "Round trip", "Backlog", "Since", "Next retry"];

/** The diagram's facts as tables. */
export function MapTables({ map, onSelect }: { map: ClusterMap; onSelect: (selection: Selection) => void }) {
  const known = useUnlessNarrowed();
  const opener = (selection: Selection, text: string) => (
    <button type="button" className="link" onClick={() => onSelect(selection)}>
      {text}
    </button>
  );
  const figuresOf = (node: Node) => [
    count(node.clients),
    count(node.filters),
    rate(node.inRate),
    known(rate(node.outRate)),
    known(rate(node.dropRate)),
    count(node.queued),
    node.memoryBytes > 0 ? bytes(node.memoryBytes) : "–",
  ];
  const nodes = map.nodes.map((node) => [
    opener({ node: node.name }, node.name),
    <LookStatus look={nodeLook(node)} />,
    ...(isGone(node) ? nodeFigures.map(() => "–") : figuresOf(node)),
  ]);
  const links = map.links.map((link) => [
    opener({ node: link.from, peer: link.to }, `${link.from} → ${link.to}`),
    <LookStatus look={laneLooks[laneState(link, map)]} />,
    rate(link.rate),
    link.roundTripMillis === undefined ? "–" : duration(link.roundTripMillis),
    count(link.backlog),
    link.since ? clock(link.since) : "–",
    link.nextRetry ? clock(link.nextRetry) : "–",
  ]);
  return (
    <Body>
      <Section title="Nodes">
        <Table label="Nodes" head={["Node", "State", ...nodeFigures]} numeric={nodeFigures} rows={nodes} />
      </Section>
      {links.length > 0 && (
        <Section title="Links">
          <Table
            label="Links"
            head={["Direction", "State", ...linkFigures]}
            numeric={linkFigures}
            rows={links}
          />
        </Section>
      )}
    </Body>
  );
}
