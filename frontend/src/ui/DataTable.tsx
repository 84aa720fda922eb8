import { useVirtualizer } from "@tanstack/react-virtual";
import { memo, useEffect, useEffectEvent, useId, useLayoutEffect, useRef, useState } from "react";
import type { KeyboardEvent, ReactNode } from "react";
import { useSize } from "../lib/hooks";

export interface Column<Row> {
  title: string;
  /** In rem. With `grow` it is the least width, and the column takes that share of the room left over. */
  width: number;
  grow?: number;
  /** The width in rem beyond which it does not grow, so that a row's cells stay within one glance. */
  most?: number;
  align?: "end" | "center";
  cell: (row: Row) => ReactNode;
}

interface Props<Row> {
  label: string;
  columns: readonly Column<Row>[];
  rows: readonly Row[];
  rowKey: (row: Row) => string;
  /** When `rows` is one page of a longer list: its place, and that list's length. */
  offset?: number;
  total?: number;
  selected?: string;
  onSelect?: (row: Row) => void;
  /** Reports the first and last row in sight. */
  onRange?: (first: number, last: number) => void;
}

const rowRem = 2;

function trackOf({ width, grow, most }: Omit<Column<never>, "cell">): string {
  if (!grow) return `${width}rem`;
  return `minmax(${width}rem, ${most ? `${most}rem` : `${grow}fr`})`;
}

/** A table that draws only the rows in sight. Arrow keys move through it and Enter selects. */
export function DataTable<Row>(props: Props<Row>) {
  const {
    label,
    columns,
    rows,
    rowKey,
    offset = 0,
    total = rows.length,
    selected,
    onSelect,
    onRange,
  } = props;
  const id = useId();
  const scroller = useRef<HTMLDivElement>(null);
  const [measure, { rem }] = useSize();
  const height = Math.round(rowRem * rem);
  const [cursor, setCursor] = useState(0);

  const virtualizer = useVirtualizer({
    count: total,
    getScrollElement: () => scroller.current,
    estimateSize: () => height,
    scrollMargin: height,
    scrollPaddingStart: height,
    overscan: 4,
  });
  useEffect(() => virtualizer.measure(), [virtualizer, height]);
  const items = virtualizer.getVirtualItems();
  const { startIndex: first = 0, endIndex: last = 0 } = virtualizer.range ?? {};
  const reportRange = useEffectEvent(() => onRange?.(first, last));
  useEffect(() => reportRange(), [first, last, total]);
  useScrollAnchor(scroller, rows.map(rowKey), offset, height);

  // A panel that opens under the table must not hide the row that opened it.
  const showSelected = useEffectEvent(() => {
    const row = rows[cursor - offset];
    if (row && rowKey(row) === selected) virtualizer.scrollToIndex(cursor);
  });
  const room = virtualizer.scrollRect?.height;
  useEffect(() => showSelected(), [room]);

  function onKeyDown(event: KeyboardEvent) {
    if (event.target !== event.currentTarget) return;
    const page = last - first;
    const moves = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: total, Home: -total };
    const move = new Map(Object.entries(moves)).get(event.key);
    const row = rows[cursor - offset];
    if (move !== undefined) {
      const next = Math.max(0, Math.min(total - 1, cursor + move));
      setCursor(next);
      virtualizer.scrollToIndex(next);
    } else if ((event.key === "Enter" || event.key === " ") && row) onSelect?.(row);
    else return;
    event.preventDefault();
  }

  const layout = { height, gridTemplateColumns: columns.map(trackOf).join(" ") };
  const minWidth = `${columns.reduce((sum, column) => sum + column.width, 1)}rem`;
  return (
    <div
      ref={scroller}
      className="grid"
      role="grid"
      aria-label={label}
      aria-rowcount={total + 1}
      aria-activedescendant={items.some((item) => item.index === cursor) ? `${id}-${cursor}` : undefined}
      tabIndex={0}
      onKeyDown={onKeyDown}
    >
      <div ref={measure} role="row" aria-rowindex={1} className="grid-head" style={{ ...layout, minWidth }}>
        {columns.map((column) => (
          <div key={column.title} role="columnheader" data-align={column.align}>
            {column.title}
          </div>
        ))}
      </div>
      <div role="rowgroup" style={{ height: total * height, minWidth }}>
        {items.map(({ index }) => {
          const row = rows[index - offset];
          return (
            <div
              key={index}
              id={`${id}-${index}`}
              role="row"
              aria-rowindex={index + 2}
              aria-selected={onSelect && row !== undefined && rowKey(row) === selected}
              data-cursor={index === cursor || undefined}
              style={{ ...layout, top: index * height }}
              onClick={() => {
                setCursor(index);
                if (row) onSelect?.(row);
              }}
            >
              <StillCells columns={columns} row={row} />
            </div>
          );
        })}
      </div>
    </div>
  );
}

function Cells<Row>({ columns, row }: { columns: readonly Column<Row>[]; row?: Row }): ReactNode {
  return columns.map((column) => (
    <div key={column.title} role="gridcell" data-align={column.align}>
      {row ? column.cell(row) : <span className="skeleton" />}
    </div>
  ));
}

/** A key press or a pulse changes few rows, so only those are drawn again, as long as `columns` stays the same array. */
const StillCells = memo(Cells) as typeof Cells;

/** When rows come or go above the top row in sight, scrolls by as much, so that it does not move. */
function useScrollAnchor(
  scroller: { current: HTMLElement | null },
  keys: string[],
  offset: number,
  height: number,
) {
  const before = useRef({ keys, offset });
  useLayoutEffect(() => {
    const old = before.current;
    before.current = { keys, offset };
    const element = scroller.current;
    // Reading scrollTop makes the browser lay the page out, so it is read only when rows have moved.
    const moved = offset !== old.offset || keys.some((key, i) => key !== old.keys[i]);
    if (!element || !moved || element.scrollTop === 0) return;
    const top = Math.floor(element.scrollTop / height);
    const found = keys.indexOf(old.keys[top - old.offset] ?? "");
    if (found >= 0 && found + offset !== top) element.scrollBy(0, (found + offset - top) * height);
  });
}
