import { useMemo } from "react";
import { useFrame } from "../../api/queries";
import type { Charts, Load } from "../../api/types.gen";
import { bytes, compact, rate } from "../../lib/format";
import { useParam } from "../../lib/route";
import { Chart, ChartLegend } from "../../ui/Chart";
import { Notes, Panel } from "../../ui/layout";
import { Loaded } from "../../ui/states";
import { sinceFirstValue } from "./series";

/** The cluster's total that stands beside each chart's title. */
const totals: Record<string, ((load: Load) => string) | undefined> = {
  in: (load) => rate(load.inRate),
  out: (load) => rate(load.outRate),
  drops: (load) => rate(load.dropRate),
  clients: (load) => compact(load.clients),
  queued: (load) => compact(load.queued),
  memory: (load) => (load.memoryBytes > 0 ? bytes(load.memoryBytes) : ""),
};

export function LoadCharts({ large }: { large: boolean }) {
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
      {large && charts[0] && (
        <div className="panel-foot">
          <ChartLegend chart={charts[0]} />
        </div>
      )}
    </>
  );
}
