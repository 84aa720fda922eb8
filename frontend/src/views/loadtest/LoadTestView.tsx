import "./loadtest.css";
import { Gauge, Plus } from "lucide-react";
import { useLoadTests } from "../../api/queries";
import type { Run } from "../../api/types.gen";
import { dayAndClock } from "../../lib/format";
import { useParam } from "../../lib/route";
import { Page, Panel, Spacer } from "../../ui/layout";
import { Link } from "../../ui/links";
import { Empty, Loaded } from "../../ui/states";
import { NewRun } from "./NewRun";
import { RunPanels, RunStatus } from "./RunPanels";

export function LoadTestView() {
  const query = useLoadTests();
  const run = useParam("run");
  const tools = run && (
    <>
      <Spacer />
      <Link to="loadtest" className="button">
        <Plus /> New run
      </Link>
    </>
  );
  return (
    <Page title="Load test" tools={tools}>
      <div className="page-column">
        {run ? (
          <RunPanels key={run} id={run} />
        ) : (
          <Panel label="New run">
            <Loaded query={query}>
              {({ scenarios, runs }) => (
                <NewRun scenarios={scenarios} busy={runs.some(({ state }) => state === "running")} />
              )}
            </Loaded>
          </Panel>
        )}
      </div>
      <Panel label="Runs" heading className="runs">
        <Loaded query={query}>{({ runs }) => <Runs runs={runs} selected={run} />}</Loaded>
      </Panel>
    </Page>
  );
}

function Runs({ runs, selected }: { runs: Run[]; selected: string }) {
  if (runs.length === 0)
    return (
      <Empty icon={Gauge} title="No runs yet">
        Each run is kept here with its results.
      </Empty>
    );
  return (
    <div className="pick-list">
      {runs.map((run) => (
        <Link key={run.id} to="loadtest" params={{ run: run.id }} aria-current={run.id === selected}>
          <span className="row">
            <strong className="clip">{run.scenario}</strong>
            <Spacer />
            <RunStatus state={run.state} />
          </span>
          <small className="muted clip">{dayAndClock(run.started)}</small>
          <small className="muted clip">{run.cluster}</small>
        </Link>
      ))}
    </div>
  );
}
