/** The panel beside the map: the whole cluster, one node, or one link. */
import { Cable, Play, Scissors, Square, Zap } from "lucide-react";
import { useFrame } from "../../api/queries";
import { useActions, useSource } from "../../api/source";
import type { Link as PeerLink, Map as ClusterMap, Node } from "../../api/types.gen";
import { bytes, clock, compact, count, duration, elapsed, millis, rate } from "../../lib/format";
import { ActionButton, LockNote } from "../../ui/actions";
import { EventFeed } from "../../ui/EventFeed";
import { Body, Facts, Inspector, Link, Panel, Section, Status } from "../../ui/layout";
import { Table } from "../../ui/Table";
import { openFindings, severityTone } from "../health/HealthView";
import type { Selection } from "./Diagram";
import { findLink, laneLooks, laneState, nodeLook, useUnlessNarrowed } from "./looks";
import { LookStatus } from "./MapTables";

interface Props {
  map: ClusterMap;
  selection: Selection;
  onSelect: (selection: Selection) => void;
}

export function MapInspector({ map, selection, onSelect }: Props) {
  const node = map.nodes.find(({ name }) => name === selection.node);
  const close = () => onSelect({});
  if (!node) return <Overview map={map} />;
  if (selection.peer) {
    return (
      <Inspector
        key={`${node.name} ${selection.peer}`}
        label="Link"
        heading={`${node.name} ⇄ ${selection.peer}`}
        onClose={close}
      >
        <LinkDetail map={map} from={node.name} to={selection.peer} />
      </Inspector>
    );
  }
  return (
    <Inspector
      key={node.name}
      label="Node"
      heading={node.name}
      tools={<LookStatus look={nodeLook(node)} />}
      onClose={close}
    >
      <NodeDetail map={map} node={node} />
    </Inspector>
  );
}

function Overview({ map }: { map: ClusterMap }) {
  const { totals, nodes, links } = map;
  const up = (items: { state: string }[]) =>
    `${items.filter(({ state }) => state === "up").length} of ${items.length}`;
  const known = useUnlessNarrowed();
  const figures = [
    ["Nodes up", up(nodes)],
    ["Links up", up(links)],
    ["Clients", count(totals.clients)],
    ["Filters", compact(totals.filters)],
    ["In", rate(totals.inRate)],
    ["Out", known(rate(totals.outRate))],
  ] as const;
  return (
    <Panel label="Overview" heading className="inspector">
      <Body>
        <Facts look="figures" of={figures} />
        <OpenFindings />
        <EventFeed title="Latest events" filters={{}} withNode />
      </Body>
    </Panel>
  );
}

const findingsShown = 3;

function OpenFindings() {
  const { data } = useFrame("health", {}, { every: 700 });
  if (!data) return null;
  const open = openFindings(data);
  const all = (
    <Link to="health">{open.length > findingsShown ? `All ${open.length} findings` : "All findings"}</Link>
  );
  return (
    <Section title="Health" aside={all}>
      <div className="stack tight">
        {open.length === 0 && <Status tone="good">No open findings</Status>}
        {open.slice(0, findingsShown).map(({ id, severity, title, time }) => (
          <Link
            key={id}
            to="health"
            params={{ finding: id }}
            className="callout"
            data-tone={severityTone(severity)}
          >
            <strong>{title}</strong> <small>since {clock(time)}</small>
          </Link>
        ))}
      </div>
    </Section>
  );
}

function NodeDetail({ map, node }: { map: ClusterMap; node: Node }) {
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
    ["Since", node.since && since(node.since, map)],
    ["MQTT", node.mqtt && <code>{node.mqtt}</code>],
    ["HTTP", node.http && <code>{node.http}</code>],
    ["Queued", count(node.queued)],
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
      <Facts look="figures" of={figures} />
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

const since = (time: string, map: ClusterMap) => `${clock(time)} (${elapsed(millis(map.at) - millis(time))})`;

function LinkDetail({ map, from, to }: { map: ClusterMap; from: string; to: string }) {
  const { setCut } = useActions();
  const local = useSource().kind === "local";
  const directions = [findLink(map, from, to), findLink(map, to, from)].filter((link) => link !== undefined);
  const cut = directions.some((link) => link.cut);
  return (
    <Body>
      <div className="stack tight">
        <div className="row commands">
          {local && (
            <ActionButton
              icon={cut ? Cable : Scissors}
              look={cut ? "primary" : "danger"}
              run={() => setCut(from, to, !cut)}
            >
              {cut ? "Heal link" : "Cut link"}
            </ActionButton>
          )}
          <Link to="sequence" params={{ node: from, peer: to }} className="button">
            Sequence
          </Link>
        </div>
        {local && <LockNote />}
      </div>
      {directions.map((link) => (
        <Direction key={link.from} map={map} link={link} />
      ))}
      <EventFeed title={`Handshakes of ${from}`} filters={{ node: from, peer: to, tag: "HANDSHAKE" }} />
    </Body>
  );
}

function Direction({ map, link }: { map: ClusterMap; link: PeerLink }) {
  const wait = link.nextRetry && millis(link.nextRetry) - millis(map.at);
  const facts = [
    ["Reason", link.reason],
    ["Since", link.since && since(link.since, map)],
    ["Next retry", typeof wait === "number" ? (wait < 1000 ? "now" : `in ${elapsed(wait)}`) : undefined],
    ["Messages", rate(link.rate)],
    ["Round trip", link.roundTripMillis === undefined ? undefined : duration(link.roundTripMillis)],
    ["Backlog", count(link.backlog)],
  ] as const;
  return (
    <Section
      title={`${link.from} → ${link.to}`}
      aside={<LookStatus look={laneLooks[laneState(link, map)]} />}
    >
      <Facts of={facts} />
    </Section>
  );
}
