import "./sequence.css";
import { ArrowLeftRight, History, Mail, Server, Smartphone } from "lucide-react";
import { useEffect, useState } from "react";
import { useFrame, useNodeNames } from "../../api/queries";
import type { Arrow, Sequence } from "../../api/types.gen";
import { duration, millis, preciseClock } from "../../lib/format";
import { useHeld } from "../../lib/hooks";
import { navigate, replaceParams, useParam, type Params } from "../../lib/route";
import { choices, Segmented } from "../../ui/controls";
import { Notes, Page, Panel, Spacer } from "../../ui/layout";
import { Link } from "../../ui/links";
import { ParamSearch, ParamSelect } from "../../ui/params";
import { Empty, Loaded } from "../../ui/states";

const subjects = [
  ["handshake", "Handshake"],
  ["client", "Client"],
  ["topic", "Topic"],
] as const;

const hints: Record<string, string> = {
  handshake: "Pick two nodes to see how their link came up, broke and was dialled again.",
  client: "Give a client id to see it connect, subscribe and move between nodes.",
  topic: "Give a topic or a filter to see its routes announced and its messages forwarded.",
};

export function SequenceView() {
  const nodes = useNodeNames();
  const client = useParam("client");
  const topic = useParam("topic");
  const subject = useParam("of") || (client && "client") || (topic && "topic") || "handshake";
  // A link names only the client or topic. Emptying its field must not change the subject.
  useEffect(() => replaceParams({ of: subject }), [subject]);
  const node = useParam("node") || nodes[0];
  const others = nodes.filter((name) => name !== node);
  const wantedPeer = useParam("peer");
  const peer = (wantedPeer !== node && wantedPeer) || others[0];
  const params: Params = subject === "client" ? { client } : subject === "topic" ? { topic } : { node, peer };
  const tools = (
    <>
      <Segmented<string>
        label="Follow"
        value={subject}
        options={subjects}
        onChange={(of) => navigate("sequence", { of })}
      />
      {subject === "client" && <ParamSearch param="client" label="Client id" icon={Smartphone} />}
      {subject === "topic" && <ParamSearch param="topic" label="Topic or filter" icon={Mail} />}
      {subject === "handshake" && node && peer && (
        <>
          <ParamSelect param="node" label="Node" value={node} options={choices(nodes)} />
          <ArrowLeftRight className="muted" />
          <ParamSelect param="peer" label="Peer" value={peer} options={choices(others)} />
        </>
      )}
    </>
  );
  return (
    <Page title="Sequence" tools={tools}>
      <Panel label="Sequence diagram">
        {Object.values(params).every(Boolean) ? (
          <Steps key={JSON.stringify(params)} params={params} />
        ) : (
          <Empty icon={ArrowLeftRight} title="Follow one thing between the nodes">
            {hints[subject]}
          </Empty>
        )}
      </Panel>
    </Page>
  );
}

function Steps({ params }: { params: Params }) {
  const query = useFrame("sequence", { ...params, limit: "150" }, { every: 1500 });
  const [selected, select] = useState<Arrow>();
  const [reading, setReading] = useState(false);
  const shown = useHeld(query.data, reading && query.data?.live === true);
  return (
    <Loaded query={{ ...query, data: shown }}>
      {(sequence) => (
        <>
          {sequence.arrows.length === 0 ? (
            <Empty icon={ArrowLeftRight} title="No steps are recorded">
              Up to this moment, no event concerns it.
            </Empty>
          ) : (
            // The box is reversed, so it rests at the newest step, where its scrollTop is 0.
            <div className="sequence" onScroll={(event) => setReading(event.currentTarget.scrollTop < -2)}>
              <Diagram sequence={sequence} selected={selected} onSelect={select} />
            </div>
          )}
          {selected && (
            <div className="panel-foot sequence-step">
              <p>
                <strong>{preciseClock(selected.time)}</strong> {selected.text}
              </p>
              <Spacer />
              <Link to="map" params={{ at: selected.time }} className="button">
                <History /> Show the map at this moment
              </Link>
            </div>
          )}
          <Notes of={sequence.notes} />
        </>
      )}
    </Loaded>
  );
}

interface DiagramProps {
  sequence: Sequence;
  selected?: Arrow;
  onSelect: (arrow: Arrow) => void;
}

function Diagram({ sequence: { lanes, arrows }, selected, onSelect }: DiagramProps) {
  const share = (lanesWide: number) => `${(100 * lanesWide) / lanes.length}%`;
  return (
    <div className="sequence-sheet" style={{ minWidth: `${11 + 10 * lanes.length}rem` }}>
      <div className="sequence-lanes">
        {lanes.map(({ name, client }, i) => (
          <div key={i}>
            <span title={name}>
              {client ? <Smartphone /> : <Server />}
              <strong className="clip">{name}</strong>
            </span>
          </div>
        ))}
      </div>
      <div className="sequence-lines" aria-hidden>
        {lanes.map((_, i) => (
          <i key={i} />
        ))}
      </div>
      <ol aria-label="Steps">
        {arrows.map((arrow, i) => {
          const { time, from, to, label, trouble } = arrow;
          const gap = millis(time) - millis(arrows[i - 1]?.time ?? time);
          const way = from === to ? "note" : from < to ? "right" : "left";
          const place =
            from === to
              ? { left: share(from), width: share(1) }
              : { left: share(Math.min(from, to) + 0.5), width: share(Math.abs(to - from)) };
          return (
            <li key={`${time} ${from} ${to} ${label}`}>
              <button
                type="button"
                title={arrow.text}
                aria-pressed={time === selected?.time && label === selected.label}
                onClick={() => onSelect(arrow)}
              >
                <time>{preciseClock(time)}</time>
                <small>{gap > 0 && `+${duration(gap)}`}</small>
                <span className="sequence-field">
                  <span className="arrow" data-way={way} data-trouble={trouble} style={place}>
                    <span className="clip">{label}</span>
                  </span>
                </span>
              </button>
            </li>
          );
        })}
      </ol>
    </div>
  );
}
