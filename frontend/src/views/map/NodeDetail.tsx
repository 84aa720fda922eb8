import { Play, Square, Zap } from "lucide-react";
import { useActions } from "../../api/source";
import type { Map as ClusterMap, Node } from "../../api/types.gen";
import { bytes, clockAndAge, count, rate } from "../../lib/format";
import { ActionButton, LockNote } from "../../ui/actions";
import { EventFeed } from "../../ui/EventFeed";
import { Body, Facts } from "../../ui/layout";
import { Link } from "../../ui/links";
import { Table } from "../../ui/Table";
import { isGone, laneLooks, laneState, nodeLook, useUnlessNarrowed } from "./looks";
import { LookStatus } from "./MapTables";

export function NodeDetail({ map, node }: { map: ClusterMap; node: Node }) {
  const known = useUnlessNarrowed();
  const figures = [
    [
      "Clients",
      <Link to="clients" params={{ node: node.name }}>
        {count(node.clients)}
      </Link>,
    ],
    ["Sessions", count(node.sessions)],
    ["Filters", count(node.filters)],
    ["In", rate(node.inRate)],
    ["Out", known(rate(node.outRate))],
    ["Dropped", known(rate(node.dropRate))],
  ] as const;
  const facts = [
    ["Since", node.since && clockAndAge(node.since, map.at)],
    ["MQTT", node.mqtt && <code>{node.mqtt}</code>],
    ["HTTP", node.http && <code>{node.http}</code>],
    ["Queued", isGone(node) ? undefined : count(node.queued)],
    ["Memory", node.memoryBytes > 0 ? bytes(node.memoryBytes) : undefined],
  ] as const;
  const links = map.links
    .filter(({ from }) => from === node.name)
    .map((link) => [
      <Link to="map" params={{ node: link.from, peer: link.to }}>
        {link.to}
      </Link>,
      <LookStatus look={laneLooks[laneState(link, map)]} />,
      rate(link.rate),
    ]);
  return (
    <Body>
      {node.running !== undefined && <NodeCommands node={node} />}
      {node.detail && (
        <p className="callout" data-tone={nodeLook(node).tone}>
          {node.detail}
        </p>
      )}
      {!isGone(node) && <Facts look="figures" of={figures} />}
      <Facts of={facts} />
      {links.length > 0 && (
        <Table label="Links" head={["Link to", "State", "Rate"]} numeric={["Rate"]} rows={links} />
      )}
      <EventFeed title="Latest events" filters={{ node: node.name }} />
    </Body>
  );
}

function NodeCommands({ node: { name, running } }: { node: Node }) {
  const { command } = useActions();
  return (
    <div className="stack tight">
      <div className="row commands">
        <ActionButton
          icon={Play}
          look={running ? undefined : "primary"}
          disabled={running}
          run={() => command(name, "start")}
        >
          Start
        </ActionButton>
        <ActionButton
          icon={Square}
          disabled={!running}
          title="Hand over its sessions and leave"
          run={() => command(name, "stop")}
        >
          Stop
        </ActionButton>
        <ActionButton
          icon={Zap}
          look="danger"
          disabled={!running}
          title="End the process at once, as a crash would"
          run={() => command(name, "kill")}
        >
          Kill
        </ActionButton>
      </div>
      <LockNote />
    </div>
  );
}
