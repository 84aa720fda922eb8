import { CircleDot, Funnel, Route, Smartphone, Square } from "lucide-react";
import { useFrame } from "../../api/queries";
import { useActions, useSource } from "../../api/source";
import type { Path, Trace } from "../../api/types.gen";
import { filterProblem } from "../../lib/filter";
import { clock, count, duration, preciseClock } from "../../lib/format";
import { useParam } from "../../lib/route";
import { ActionButton } from "../../ui/actions";
import { code, timeColumn } from "../../ui/columns";
import { DataTable, type Column } from "../../ui/DataTable";
import { Badge, Body, Inspector, Notes, Panel, Spacer } from "../../ui/layout";
import { Link } from "../../ui/links";
import { ParamSearch } from "../../ui/params";
import { PayloadView } from "../../ui/PayloadView";
import { Empty, Loaded } from "../../ui/states";
import { useStream } from "../../ui/useStream";
import { awaitsPeer, branchesOf } from "./branches";
import { PathDiagram } from "./PathDiagram";
import { StartButton } from "./StartButton";

function routeOf({ hops }: Path): string {
  const { origin, branches } = branchesOf(hops);
  const peers = branches.map(({ node }) => node).filter((node) => node !== origin);
  return peers.length > 0 ? `${origin} → ${peers.join(", ")}` : origin;
}

function Outcome({ path: { delivered, dropped, hops } }: { path: Path }) {
  if (dropped > 0) return <Badge tone="bad">{count(dropped)} dropped</Badge>;
  if (delivered > 0) return `${count(delivered)} delivered`;
  return <span className="muted">{awaitsPeer(hops) ? "Forwarded" : "No delivery"}</span>;
}

const columns: Column<Path>[] = [
  timeColumn,
  { title: "Topic", width: 10, grow: 3, cell: (row) => code(row.topic) },
  { title: "Route", width: 9, grow: 2, cell: routeOf },
  { title: "Outcome", width: 7, cell: (row) => <Outcome path={row} /> },
  {
    title: "Took",
    width: 4.75,
    align: "end",
    cell: (row) => duration(Math.max(0, ...row.hops.map((hop) => hop.millis))),
  },
];

export function TracePane() {
  const filters = { filter: useParam("filter"), client: useParam("client") };
  const replay = useSource().kind === "replay";
  const past = useParam("at") !== "" || replay;
  const query = useFrame("paths", { ...filters, limit: "100" }, { every: 700 });
  const stream = useStream<typeof query.data, Path>(query.data, JSON.stringify(filters));
  const shown = past ? query.data : stream.shown;
  const trace = query.data?.trace;
  // A message's later hops may still be on their way when it is selected.
  const selected = query.data?.rows.find(({ id }) => id === stream.selected?.id) ?? stream.selected;
  return (
    <>
      <Panel label="Paths">
        <div className="panel-head flow-tools">
          <ParamSearch param="filter" label="Topic filter" icon={Funnel} check={filterProblem} />
          <ParamSearch param="client" label="Client id" icon={Smartphone} />
          <Spacer />
          {!past && stream.button}
          {!replay && !trace && <StartButton {...filters} />}
        </div>
        {trace && <Running trace={trace} />}
        <Loaded query={{ ...query, data: shown }}>
          {({ rows, notes }) => (
            <>
              {rows.length === 0 ? (
                <Empty icon={Route} title="No recorded paths">
                  {replay
                    ? "Up to this moment, these files record no such message."
                    : "Start a trace, and every node records each hop of the messages of a filter or a client."}
                </Empty>
              ) : (
                <DataTable
                  key={stream.tableKey}
                  label="Message paths"
                  columns={columns}
                  rows={rows}
                  rowKey={(row) => row.id}
                  selected={selected?.id}
                  {...stream.table}
                />
              )}
              <Notes of={notes} />
            </>
          )}
        </Loaded>
      </Panel>
      {selected && <PathInspector path={selected} onClose={stream.deselect} />}
    </>
  );
}

function Running({ trace: { filter, client, until } }: { trace: Trace }) {
  const { stopTrace } = useActions();
  return (
    <div className="tracing" role="status">
      <CircleDot className="pulse" />
      <span className="clip">
        Tracing <code>{[filter, client].filter(Boolean).join(", ")}</code> until {clock(until)}
      </span>
      <Spacer />
      <ActionButton icon={Square} run={stopTrace}>
        Stop trace
      </ActionButton>
    </div>
  );
}

function PathInspector({ path, onClose }: { path: Path; onClose: () => void }) {
  const tools = (
    <>
      <small className="muted">
        QoS {path.qos} · {preciseClock(path.time)}
      </small>
      <Link to="explain" params={{ topic: path.topic }} className="button">
        Explain
      </Link>
    </>
  );
  return (
    <Inspector
      label="Path"
      className="drawer"
      heading={<code>{path.topic}</code>}
      tools={tools}
      onClose={onClose}
    >
      <Body>
        <PathDiagram path={path} />
        {path.payload && <PayloadView payload={path.payload} />}
      </Body>
    </Inspector>
  );
}
