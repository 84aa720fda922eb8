import { Funnel, Network, Plus } from "lucide-react";
import { useFrame } from "../../api/queries";
import { useActions, useSource } from "../../api/source";
import type { Map as ClusterMap } from "../../api/types.gen";
import { filterProblem } from "../../lib/filter";
import { pushParams, useParam } from "../../lib/route";
import { ActionButton, useAction, useLockReason } from "../../ui/actions";
import { Segmented, Switch } from "../../ui/controls";
import { Notes, Page, Panel, Spacer } from "../../ui/layout";
import { ParamSearch, ParamSelect } from "../../ui/params";
import { Empty, Loaded } from "../../ui/states";
import { Diagram, Legend, type Selection } from "./Diagram";
import { LoadCharts } from "./LoadCharts";
import { MapInspector } from "./MapInspector";
import { MapTables } from "./MapTables";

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
