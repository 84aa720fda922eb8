import { Trash2, Unplug } from "lucide-react";
import { useFrame } from "../../api/queries";
import { useActions, useSource } from "../../api/source";
import type { Client, ClientRow } from "../../api/types.gen";
import { bytes, count, dayAndClock, sentence } from "../../lib/format";
import { pushParams } from "../../lib/route";
import { ActionButton, LockNote } from "../../ui/actions";
import { EventFeed } from "../../ui/EventFeed";
import { Body, Facts, Inspector, Notes, Section, Status } from "../../ui/layout";
import { Link, NodeLink } from "../../ui/links";
import { Loaded } from "../../ui/states";
import { Table } from "../../ui/Table";

export const Presence = ({ online }: { online: boolean }) => (
  <Status tone={online ? "good" : "neutral"}>{online ? "Online" : "Offline"}</Status>
);

export const Standby = ({ session }: { session: ClientRow }) =>
  session.standby ?? <span className="muted">None</span>;

export function ClientInspector({ id }: { id: string }) {
  const query = useFrame("client", { id }, { every: 500 });
  const session = query.data?.session;
  return (
    <Inspector
      label="Client"
      heading={<code title={id}>{id}</code>}
      tools={session && <Presence online={session.online} />}
      onClose={() => pushParams({ client: "" })}
    >
      <Loaded query={query}>
        {(client) => (
          <Body>
            <div className="stack tight">
              {client.session && <Commands session={client.session} />}
              <div className="row commands">
                <Link to="flow" params={{ tab: "trace", client: id }} className="button">
                  Trace
                </Link>
                <Link to="explain" params={{ client: id }} className="button">
                  Explain
                </Link>
                <Link to="sequence" params={{ client: id }} className="button">
                  Sequence
                </Link>
              </div>
            </div>
            {client.session ? (
              <SessionDetail client={client} session={client.session} />
            ) : (
              <p className="callout" data-tone="neutral">
                This client has no session at this moment.
              </p>
            )}
            <EventFeed title="History" filters={{ client: id }} withNode />
            <Notes of={client.notes} />
          </Body>
        )}
      </Loaded>
    </Inspector>
  );
}

function Commands({ session: { id, online } }: { session: ClientRow }) {
  const { disconnect, endSession } = useActions();
  if (useSource().kind === "replay") return null;
  const ending = {
    title: "End this session?",
    verb: "End session",
    text: (
      <>
        <code>{id}</code> is disconnected, and its subscriptions and queued messages are deleted on every
        node.
      </>
    ),
  };
  return (
    <>
      <div className="row commands">
        <ActionButton
          icon={Unplug}
          disabled={!online}
          run={() => disconnect(id)}
          done="The client was disconnected."
        >
          Disconnect
        </ActionButton>
        <ActionButton
          icon={Trash2}
          look="danger"
          confirm={ending}
          run={() => endSession(id)}
          done="The session has ended."
        >
          End session
        </ActionButton>
      </div>
      <LockNote />
    </>
  );
}

const subscriptionsShown = 100;

function SessionDetail({ client, session }: { client: Client; session: ClientRow }) {
  const { queue, drops, subscriptions, willTopic } = client;
  const facts = [
    ["Node", <NodeLink name={session.node} />],
    ["Session", session.persistent ? "Persistent" : "Ends with the connection"],
    ["Standby", session.persistent ? <Standby session={session} /> : undefined],
    ["Since", session.since && dayAndClock(session.since)],
    ["User", session.user],
    ["Address", session.address && <code>{session.address}</code>],
    ["Protocol", session.protocol],
    ["Will", willTopic ? <code>{willTopic}</code> : "None recorded"],
  ] as const;
  const rows = subscriptions.slice(0, subscriptionsShown).map(({ filter, qos }) => [
    <Link to="topics" params={{ filter }} className="mono">
      {filter}
    </Link>,
    qos,
  ]);
  const cut = rows.length < subscriptions.length && (
    <span className="muted">
      First {rows.length} of {count(subscriptions.length)}
    </span>
  );
  return (
    <>
      <Facts of={facts} />
      {queue && (
        <Section title="Queue">
          <Facts
            look="figures"
            of={[
              ["Waiting", count(queue.messages)],
              ["Size", bytes(queue.bytes)],
              ["In flight", count(queue.inFlight)],
            ]}
          />
        </Section>
      )}
      {drops.length > 0 && (
        <Section title="Dropped messages">
          <Facts
            of={drops.map((drop) => [
              sentence(drop.label),
              <strong className="bad">{count(drop.count)}</strong>,
            ])}
          />
        </Section>
      )}
      <Section title="Subscriptions" aside={cut}>
        {rows.length === 0 ? (
          <p className="muted">None.</p>
        ) : (
          <Table label="Subscriptions" head={["Filter", "QoS"]} numeric={["QoS"]} rows={rows} />
        )}
      </Section>
    </>
  );
}
