import { useFrame } from "../../api/queries";
import type { Map as ClusterMap } from "../../api/types.gen";
import { clock, compact, count, rate } from "../../lib/format";
import { EventFeed } from "../../ui/EventFeed";
import { Body, Facts, Panel, Section, Status } from "../../ui/layout";
import { Link } from "../../ui/links";
import { openFindings, severityTone } from "../health/findings";
import { useUnlessNarrowed } from "./looks";

export function Overview({ map }: { map: ClusterMap }) {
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
