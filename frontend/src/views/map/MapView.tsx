import { Funnel, Network, Plus } from "lucide-react";
import { useMemo } from "react";
import { useFrame } from "../../api/queries";
import { useActions, useSource } from "../../api/source";
import type { Charts, Load, Map as ClusterMap } from "../../api/types.gen";
import { filterProblem } from "../../lib/filter";
import { bytes, compact, rate } from "../../lib/format";
import { pushParams, useParam } from "../../lib/route";
import { ActionButton, useAction, useLockReason } from "../../ui/actions";
import { Chart } from "../../ui/Chart";
import { ParamSearch, ParamSelect, Segmented, Switch } from "../../ui/controls";
import { Notes, Page, Panel, Spacer } from "../../ui/layout";
import { Empty, Loaded } from "../../ui/states";
import { Diagram, Legend, type Selection } from "./Diagram";
import { MapInspector } from "./inspectors";
import { MapTables } from "./MapTables";
import { sinceFirstValue } from "./series";

const modes = [
  ["", "Diagram"],
  ["table", "Table"],
  ["charts", "Charts"],
] as const;

const windows = [
  ["60", "Last minute"],
  ["", "Last 5 minutes"],
  ["3600", "Last hour"],
  ["21600", "Last 6 hours"],
  ["86400", "Last 24 hours"],
] as const;

const select = ({ node, peer }: Selection) => pushParams({ node, peer });

export function MapView() {
  const mode = useParam("mode");
  const selection = { node: useParam("node"), peer: useParam("peer") };
  const query = useFrame("map", { filter: useParam("filter") });
  const local = useSource().kind === "local";
  const tools = (
    <>
      <Segmented<string>
        label="Show as"
        value={mode}
        options={modes}
        onChange={(next) => pushParams({ mode: next })}
      />
      {mode === "charts" ? (
        <ParamSelect param="seconds" label="Time range" options={windows} />
      ) : (
        <ParamSearch param="filter" label="Narrow to a topic filter" icon={Funnel} check={filterProblem} />
      )}
      <Spacer />
      {local && <LocalTools />}
    </>
  );
  return (
    <Page title="Map" tools={tools} className="down">
      {mode !== "charts" && (
        <div className="page">
          <Panel label="Nodes and links">
            <Loaded query={query}>
              {(map) => <Cluster map={map} table={mode === "table"} selection={selection} />}
            </Loaded>
          </Panel>
          {query.data && <MapInspector map={query.data} selection={selection} onSelect={select} />}
        </div>
      )}
      <LoadCharts large={mode === "charts"} />
    </Page>
  );
}

function Cluster({ map, table, selection }: { map: ClusterMap; table: boolean; selection: Selection }) {
  if (map.nodes.length === 0) {
    return (
      <Empty icon={Network} title="No nodes at this moment">
        A node appears here with its first event.
      </Empty>
    );
  }
  return (
    <>
      {table ? (
        <MapTables map={map} onSelect={select} />
      ) : (
        <Diagram map={map} selection={selection} onSelect={select} />
      )}
      <Notes of={map.notes} />
      {!table && <Legend />}
    </>
  );
}

function LocalTools() {
  const { demo } = useSource();
  const actions = useActions();
  const locked = useLockReason();
  const setDemo = useAction(actions.setDemo);
  return (
    <div className="row map-tools">
      <Switch
        label="Demo traffic"
        checked={demo}
        disabled={locked !== undefined}
        title={locked}
        onChange={setDemo.mutate}
      />
      <ActionButton icon={Plus} run={actions.addNode}>
        Add node
      </ActionButton>
    </div>
  );
}

/** The cluster's total that stands beside each chart's title. */
const totals: Record<string, ((load: Load) => string) | undefined> = {
  in: (load) => rate(load.inRate),
  out: (load) => rate(load.outRate),
  drops: (load) => rate(load.dropRate),
  clients: (load) => compact(load.clients),
  queued: (load) => compact(load.queued),
  memory: (load) => (load.memoryBytes > 0 ? bytes(load.memoryBytes) : ""),
};

function LoadCharts({ large }: { large: boolean }) {
  const chosen = useParam("seconds") || "300";
  const seconds = large ? chosen : "120";
  const query = useFrame("charts", { seconds }, { every: Number(seconds) > 300 ? 5000 : 900 });
  return (
    <Panel label="Load over time" className={large ? "" : "chart-strip"}>
      <Loaded query={query}>{(answer) => <ChartGrid answer={answer} large={large} />}</Loaded>
    </Panel>
  );
}

function ChartGrid({ answer, large }: { answer: Charts; large: boolean }) {
  const { times, charts } = useMemo(() => sinceFirstValue(answer.times, answer.charts), [answer]);
  // Charts show all traffic, so their totals do too, whatever filter narrows the diagram.
  const load = useFrame("map").data?.totals;
  return (
    <>
      <div className="load-charts">
        {charts.map((chart) => (
          <Chart
            key={chart.id}
            chart={chart}
            times={times}
            small={!large}
            figure={load && totals[chart.id]?.(load)}
          />
        ))}
      </div>
      <Notes of={answer.notes} />
    </>
  );
}
