import "./health.css";
import { CircleCheck, History, OctagonAlert, ScrollText, TriangleAlert } from "lucide-react";
import { useFrame } from "../../api/queries";
import type { Finding, Health } from "../../api/types.gen";
import { clock, day, dayAndClock, duration, elapsed, millis } from "../../lib/format";
import { useParam } from "../../lib/route";
import { Badge, Body, Notes, Page, Panel, Section } from "../../ui/layout";
import { Link } from "../../ui/links";
import { Empty, Loaded } from "../../ui/states";
import { openFindings, severityTone } from "./findings";

const checks =
  "links that are down or flapping, peers that disagree on routes, sessions with one copy, slow consumers, devices that fight over an id, clock skew and filling disks";

export function HealthView() {
  const query = useFrame("health", {}, { every: 700 });
  return (
    <Page title="Health">
      <Panel label="Findings">
        <Loaded query={query}>{(health) => <Findings health={health} />}</Loaded>
      </Panel>
    </Page>
  );
}

function Findings({ health }: { health: Health }) {
  const { findings, at, notes } = health;
  const open = openFindings(health);
  const over = findings.filter(({ ended }) => ended);
  const list = (title: string, items: Finding[]) =>
    items.length > 0 && (
      <Section title={`${title} · ${items.length}`}>
        <ul className="findings" aria-label={title}>
          {items.map((finding) => (
            <FindingRow key={finding.id} finding={finding} at={at} />
          ))}
        </ul>
      </Section>
    );
  return (
    <>
      <Body>
        {open.length === 0 && (
          <Empty icon={CircleCheck} tone="good" title="No open findings">
            The console looks for {checks}.
          </Empty>
        )}
        {list("Open", open)}
        {list("Over", over)}
      </Body>
      <Notes of={notes} />
    </>
  );
}

const bringIntoView = (element: HTMLElement | null) => element?.scrollIntoView({ block: "nearest" });

function FindingRow({ finding, at }: { finding: Finding; at: string }) {
  const { id, severity, title, text, time, ended, evidence } = finding;
  const linked = useParam("finding") === id;
  const Icon = severity === "critical" ? OctagonAlert : TriangleAlert;
  const start = day(time) === day(at) ? clock(time) : dayAndClock(time);
  const { node, peer, client } = evidence;
  return (
    <li ref={linked ? bringIntoView : undefined} aria-current={linked}>
      <span className="emblem" data-tone={ended ? "neutral" : severityTone(severity)}>
        <Icon />
      </span>
      <div>
        <div className="row wrap">
          <strong>{title}</strong>
          {!ended && <Badge tone={severityTone(severity)}>{severity}</Badge>}
          <small className="muted">
            {ended
              ? `${start}, lasted ${duration(millis(ended) - millis(time))}`
              : `since ${start} (${elapsed(millis(at) - millis(time))})`}
          </small>
        </div>
        <p className="muted">{text}</p>
      </div>
      <div className="row">
        <Link to="events" params={{ ...evidence, ...(ended && { at: ended }) }} className="button">
          <ScrollText /> Evidence
        </Link>
        <Link
          to={client ? "clients" : "map"}
          params={client ? { client, at: time } : { node, peer, at: time }}
          className="button"
        >
          <History /> Go to the moment
        </Link>
      </div>
    </li>
  );
}
