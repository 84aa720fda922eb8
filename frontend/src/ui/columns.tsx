/** Columns that several tables have. */
import { day, preciseClock } from "../lib/format";
import type { Column } from "./DataTable";

export const timeColumn: Column<{ time: string }> = {
  title: "Time",
  width: 6.75,
  cell: ({ time }) => (
    <time className="muted" title={day(time)}>
      {preciseClock(time)}
    </time>
  ),
};

/** A topic, a filter or an id. Where it is clipped, pointing at it shows the whole. */
export const code = (text: string) => (
  <span className="mono" title={text}>
    {text}
  </span>
);
