import { History } from "lucide-react";
import type { Event } from "../../api/types.gen";
import { day, preciseClock } from "../../lib/format";
import { Body, Facts, Inspector } from "../../ui/layout";
import { ClientLink, Link, NodeLink } from "../../ui/links";

export function EventInspector({ event, onClose }: { event: Event; onClose: () => void }) {
  const { time, node, peer, client, filter } = event;
  const facts = [
    ["Time", `${day(time)} ${preciseClock(time)}`],
    ["Node", <NodeLink name={node} />],
    [
      "Kind",
      <Link to="events" params={{ kind: event.kind }}>
        {event.kind}
      </Link>,
    ],
    [
      "Peer",
      peer && (
        <Link to="map" params={{ node, peer }}>
          {peer}
        </Link>
      ),
    ],
    ["Client", client && <ClientLink id={client} />],
    [
      "Filter",
      filter && (
        <Link to="topics" params={{ filter }} className="mono">
          {filter}
        </Link>
      ),
    ],
  ] as const;
  return (
    <Inspector label="Event" heading onClose={onClose}>
      <Body>
        <pre className="code">{event.text}</pre>
        <Facts of={facts} />
        <Link to="map" params={{ at: time }} className="button">
          <History /> Show the map at this moment
        </Link>
      </Body>
    </Inspector>
  );
}
