import { Cable, Scissors } from "lucide-react";
import { useActions, useSource } from "../../api/source";
import type { Map as ClusterMap, Link as PeerLink } from "../../api/types.gen";
import { clockAndAge, count, duration, elapsed, millis, rate } from "../../lib/format";
import { ActionButton, LockNote } from "../../ui/actions";
import { EventFeed } from "../../ui/EventFeed";
import { Body, Facts, Section } from "../../ui/layout";
import { Link } from "../../ui/links";
import { findLink, laneLooks, laneState } from "./looks";
import { LookStatus } from "./MapTables";

export function LinkDetail({ map, from, to }: { map: ClusterMap; from: string; to: string }) {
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
    ["Since", link.since && clockAndAge(link.since, map.at)],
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
