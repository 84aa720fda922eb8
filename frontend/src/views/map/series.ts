import type { Chart } from "../../api/types.gen";

const leastSeconds = 30;

/** Cuts off the time before the first value, so that a young cluster's lines fill their charts. */
export function sinceFirstValue(times: number[], charts: Chart[]): { times: number[]; charts: Chart[] } {
  const lines = charts.flatMap(({ series }) => series);
  const latestStart = (times.at(-1) ?? 0) - leastSeconds;
  const start = times.findIndex(
    (time, i) => time >= latestStart || lines.some(({ values }) => values[i] !== null),
  );
  if (start <= 0) return { times, charts };
  const cut = (chart: Chart) => ({
    ...chart,
    series: chart.series.map(({ name, values }) => ({ name, values: values.slice(start) })),
  });
  return { times: times.slice(start), charts: charts.map(cut) };
}
