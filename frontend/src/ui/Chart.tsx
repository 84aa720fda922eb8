import { useEffect, useRef, useState } from "react";
import uPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import type { Chart as ChartData, Unit } from "../api/types.gen";
import { bytes, clock, compact, duration, rate } from "../lib/format";
import { useSize } from "../lib/hooks";
import { useStore } from "../lib/store";
import { seriesToken, theme, token } from "../lib/theme";

const formats: Record<Unit, (value: number) => string> = { rate, count: compact, bytes, millis: duration };

const decades = (from: number) =>
  Array.from({ length: 12 }, (_, i) => [1, 2, 5].map((n) => Number(`${n}e${from + i}`))).flat();

/** Axis steps that come out round in the unit: whole clients, whole mebibytes. */
const steps: Record<Unit, number[]> = {
  rate: decades(-1),
  count: decades(0),
  millis: decades(-3),
  bytes: Array.from({ length: 44 }, (_, power) => 2 ** power),
};

function plotOptions(unit: Unit, seriesCount: number, rem: number, small: boolean) {
  const axis = {
    stroke: token("--muted"),
    font: `${Math.round(rem * 0.625)}px Inter`,
    ticks: { show: false },
    gap: 4,
  };
  const label = unit === "rate" ? compact : formats[unit];
  const timeAxis: uPlot.Axis = {
    ...axis,
    show: !small,
    size: 1.4 * rem,
    space: 5.5 * rem,
    grid: { show: false },
    values: (_, ticks, _axis, _space, step) => ticks.map((t) => clock(t * 1000).slice(0, step < 60 ? 8 : 5)),
  };
  const valueAxis: uPlot.Axis = {
    ...axis,
    size: (unit === "bytes" || unit === "millis" ? 3 : 2.25) * rem,
    space: (small ? 1.3 : 2) * rem,
    grid: { stroke: token("--line"), width: 1 },
    values: (_, ticks) => ticks.map((tick) => (tick === 0 ? "0" : label(tick))),
    incrs: steps[unit],
  };
  const lines = Array.from({ length: seriesCount }, (_, i) => ({
    stroke: token(seriesToken(i)),
    // Many fills on top of each other turn to mud.
    fill: seriesCount <= 3 ? `${token(seriesToken(i))}09` : undefined,
    width: rem / 11,
    points: { show: false },
  }));
  return {
    padding: [0.4 * rem, small ? 0 : rem, small ? 0.4 * rem : 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { size: 0.375 * rem } },
    scales: { y: { range: (_, _min, max) => [0, max > 0 ? max * 1.12 : 1] } },
    axes: [timeAxis, valueAxis],
    series: [{}, ...lines],
  } satisfies Partial<uPlot.Options>;
}

interface Props {
  chart: ChartData;
  /** Unix seconds. */
  times: number[];
  /** Shown beside the title. */
  figure?: string;
  /** Leave out the time axis. */
  small?: boolean;
  /** Name the lines beside the title. */
  legend?: boolean;
}

/** A line chart. uPlot owns the inside of one element; React draws the rest. */
export function Chart({ chart, times, figure, small = false, legend }: Props) {
  const [measure, { width, height, rem }] = useSize();
  const host = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const [pointed, setPointed] = useState<number | null>(null);
  const colours = useStore(theme);
  const { unit, series } = chart;

  useEffect(() => {
    if (!host.current || width === 0) return;
    const hooks = { setCursor: [(u: uPlot) => setPointed(u.cursor.idx ?? null)] };
    const options = { ...plotOptions(unit, series.length, rem, small), width, height, hooks };
    const created = new uPlot(options, undefined, host.current);
    plot.current = created;
    return () => {
      created.destroy();
      plot.current = null;
    };
  }, [unit, series.length, width, height, rem, small, colours]);

  useEffect(() => {
    plot.current?.setData([times, ...series.map((line) => line.values)]);
  }, [times, series, unit, width, height, rem, small, colours]);

  // No process runs in zero bytes: logs that do not record memory give zeros.
  const unknown = (value: number | null) => value === null || (unit === "bytes" && value === 0);
  const blank = series.every((line) => line.values.every(unknown));
  return (
    <figure className="chart">
      <figcaption>
        <span className="clip">{chart.title}</span>
        {figure && <strong>{figure}</strong>}
        {legend && <ChartLegend chart={chart} />}
      </figcaption>
      <div ref={measure} className="chart-plot" role="img" aria-label={`${chart.title} over time`}>
        <div ref={host} hidden={blank} />
        {blank && <small className="muted">No data</small>}
      </div>
      {pointed !== null && times[pointed] !== undefined && (
        <div
          className="chart-tip"
          data-side={pointed < times.length / 2 ? "end" : "start"}
          data-small={small}
        >
          <time>{clock(times[pointed] * 1000)}</time>
          <ChartLegend chart={chart} at={pointed} />
        </div>
      )}
    </figure>
  );
}

export const Swatch = ({ index }: { index: number }) => (
  <i className="swatch" style={{ background: `var(${seriesToken(index)})` }} />
);

export function ChartLegend({ chart, at }: { chart: ChartData; at?: number }) {
  const valueOf = (value: number | null = null) => (value === null ? "–" : formats[chart.unit](value));
  return (
    <ul className="chart-legend">
      {chart.series.map(({ name, values }, i) => (
        <li key={name}>
          <Swatch index={i} />
          {name}
          {at !== undefined && <b>{valueOf(values[at])}</b>}
        </li>
      ))}
    </ul>
  );
}
