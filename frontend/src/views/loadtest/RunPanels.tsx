import { Download, Square, Trash2 } from "lucide-react";
import { deleteRun, saveRunFile, stopRun } from "../../api/actions";
import { useFrame, useRun } from "../../api/queries";
import { useSource } from "../../api/source";
import type { RunDetail, RunState } from "../../api/types.gen";
import { sentence } from "../../lib/format";
import { navigate } from "../../lib/route";
import { ActionButton } from "../../ui/actions";
import { Chart } from "../../ui/Chart";
import { Body, Facts, Panel, Section, Status, type Tone } from "../../ui/layout";
import { Loaded } from "../../ui/states";
import { Diagram } from "../map/Diagram";

const tones: Record<RunState, Tone> = {
  running: "accent",
  finished: "good",
  stopped: "neutral",
  failed: "bad",
};

export const RunStatus = ({ state }: { state: RunState }) => (
  <Status tone={tones[state]}>{sentence(state)}</Status>
);

/** One run: its figures, and its charts beside the map while it runs or beside its results afterwards. */
export function RunPanels({ id }: { id: string }) {
  const query = useRun(id);
  const here = useSource().id;
  return (
    <Loaded query={query}>
      {(run) => (
        <>
          <Summary run={run} />
          <div className="page">
            <Panel label="Charts of the run" className="run-charts">
              {run.charts.map((chart) => (
                <Chart legend key={chart.id} chart={chart} times={run.times} />
              ))}
            </Panel>
            <div className="page-column">
              {run.state === "running" && run.source === here && <LiveMap />}
              {(run.state !== "running" || run.notes.length > 0) && <Results run={run} />}
            </div>
          </div>
        </>
      )}
    </Loaded>
  );
}

function Summary({ run }: { run: RunDetail }) {
  const removal = { title: "Delete this run?", verb: "Delete", text: "Its results and files are deleted." };
  const remove = () => deleteRun(run.id).then(() => navigate("loadtest"));
  const tools = (
    <>
      <RunStatus state={run.state} />
      {run.state === "running" ? (
        <ActionButton anyone icon={Square} look="danger" run={() => stopRun(run.id)}>
          Stop
        </ActionButton>
      ) : (
        <ActionButton anyone icon={Trash2} look="quiet" confirm={removal} run={remove}>
          Delete
        </ActionButton>
      )}
    </>
  );
  return (
    <Panel label="Run" heading={`${run.scenario} on ${run.cluster}`} tools={tools} className="fitted">
      <div className="run-summary">
        <p className={run.state === "failed" ? "bad" : "muted"}>{run.status}</p>
        {run.figures.length > 0 && (
          <Facts look="figures" of={run.figures.map(({ label, value }) => [label, value])} />
        )}
      </div>
    </Panel>
  );
}

function LiveMap() {
  const query = useFrame("map");
  return (
    <Panel label="Map" className="run-map">
      <Loaded query={query}>
        {(map) => (
          <Diagram map={map} onSelect={({ node, peer }) => node && navigate("map", { node, peer })} />
        )}
      </Loaded>
    </Panel>
  );
}

function Results({ run }: { run: RunDetail }) {
  const over = run.state !== "running";
  return (
    <Panel label="Results">
      <Body>
        {run.notes.length > 0 && (
          <Section title="Notes">
            <ol className="feed">
              {run.notes.map((note, i) => (
                <li key={i}>{note}</li>
              ))}
            </ol>
          </Section>
        )}
        {over && run.files.length > 0 && (
          <Section title="Files">
            <div className="row wrap">
              {run.files.map((name) => (
                <ActionButton key={name} anyone icon={Download} run={() => saveRunFile(run.id, name)}>
                  {name}
                </ActionButton>
              ))}
            </div>
          </Section>
        )}
        {over && (
          <Section title="The same in a terminal">
            <pre className="code">{run.command}</pre>
          </Section>
        )}
      </Body>
    </Panel>
  );
}
