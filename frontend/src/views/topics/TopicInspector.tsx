import { useFrame } from "../../api/queries";
import { useSource } from "../../api/source";
import type { Topic } from "../../api/types.gen";
import { count, plural, rate } from "../../lib/format";
import { pushParams, useParam } from "../../lib/route";
import { Badge, Body, Facts, Inspector, Notes, Section } from "../../ui/layout";
import { ClientLink, Link, NodeLink } from "../../ui/links";
import { PayloadPreview } from "../../ui/PayloadView";
import { Loaded } from "../../ui/states";
import { Table } from "../../ui/Table";

/** A shared subscription's filter without its $share/group/ in front. */
const plainFilter = (filter: string) => filter.replace(/^\$share\/[^/]+\//, "");

export function TopicInspector({ filter }: { filter: string }) {
  const query = useFrame("topic", { filter, limit: "50" });
  const past = useParam("at") !== "";
  const live = useSource().kind !== "replay" && !past;
  return (
    <Inspector
      label="Filter"
      heading={<code title={filter}>{filter}</code>}
      onClose={() => pushParams({ filter: "" })}
    >
      <Loaded query={query}>
        {(topic) => (
          <Body>
            <div className="row commands">
              {live && (
                <Link to="flow" params={{ filter: plainFilter(filter) }} className="button">
                  Watch
                </Link>
              )}
              <Link to="map" params={{ filter: plainFilter(filter) }} className="button">
                On the map
              </Link>
              <Link to="sequence" params={{ topic: filter }} className="button">
                Sequence
              </Link>
            </div>
            {topic.total === 0 ? (
              <p className="muted">No session holds this filter at this moment.</p>
            ) : (
              <Holders topic={topic} />
            )}
            {live && <RetainedValues filter={plainFilter(filter)} />}
            <Notes of={topic.notes} />
          </Body>
        )}
      </Loaded>
    </Inspector>
  );
}

function Holders({ topic }: { topic: Topic }) {
  const routes = topic.routes.map(({ node, refcount, knownBy, unknownTo }) => [
    <NodeLink name={node} />,
    <span className="refcount">{count(refcount)}</span>,
    <>
      {knownBy.join(", ") || (unknownTo.length === 0 && "–")}
      {unknownTo.length > 0 && <div className="bad">Not by {unknownTo.join(", ")}</div>}
    </>,
  ]);
  const holders = topic.holders.map(({ client, node, qos, online }) => [
    <>
      <ClientLink id={client} /> {!online && <Badge>offline</Badge>}
    </>,
    node,
    qos,
  ]);
  const shown = topic.holders.length < topic.total && (
    <span className="muted">First {topic.holders.length}</span>
  );
  return (
    <>
      <Facts
        look="figures"
        of={[
          ["Sessions", count(topic.total)],
          ["Nodes", topic.routes.filter(({ refcount }) => refcount > 0).length],
          ["Rate", topic.rate === undefined ? "–" : rate(topic.rate)],
        ]}
      />
      <Section title="Routes">
        <Table label="Routes" head={["Node", "Refcount", "Known by"]} rows={routes} />
      </Section>
      <Section title="Held by" aside={shown}>
        <Table label="Holders" head={["Client", "Node", "QoS"]} numeric={["Node", "QoS"]} rows={holders} />
      </Section>
    </>
  );
}

function RetainedValues({ filter }: { filter: string }) {
  const { data } = useFrame("retained", { filter, limit: "5" }, { every: 2000 });
  if (!data || data.total === 0) return null;
  const all = (
    <Link to="topics" params={{ tab: "retained", filter }}>
      {plural(data.total, "message")}
    </Link>
  );
  return (
    <Section title="Retained" aside={all}>
      <ul className="stack tight">
        {data.rows.map(({ topic, payload }) => (
          <li key={topic} className="clip">
            <Link to="topics" params={{ tab: "retained", filter, topic }} className="mono">
              {topic}
            </Link>
            <br />
            <PayloadPreview payload={payload} />
          </li>
        ))}
      </ul>
    </Section>
  );
}
