import type { ReactNode } from "react";

interface Props {
  label: string;
  /** The titles. Columns named in `numeric` align at the end. */
  head: readonly string[];
  numeric?: readonly string[];
  rows: readonly (readonly ReactNode[])[];
}

/** A short table that is drawn whole. Long ones are a DataTable. */
export function Table({ label, head, numeric = [], rows }: Props) {
  const align = (i: number) => (numeric.includes(head[i] ?? "") ? "end" : undefined);
  return (
    <table className="table" aria-label={label}>
      <thead>
        <tr>
          {head.map((title, i) => (
            <th key={title} scope="col" data-align={align(i)}>
              {title}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells, row) => (
          <tr key={row}>
            {cells.map((cell, i) => (
              <td key={i} data-align={align(i)}>
                {cell}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
