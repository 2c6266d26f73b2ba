import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";

type SortValue = string | number | null | undefined;

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** Makes the column sortable. */
  sortBy?: (row: Row) => SortValue;
  kind?: "number" | "tight";
}

interface TableProps<Row> {
  label: string;
  columns: Column<Row>[];
  rows: Row[];
  /** A column's title after "+" or "-". Left out, the table keeps the order itself. */
  sorting?: { value: string; onChange: (value: string) => void };
}

const ROWS_AT_ONCE = 50;

export function numberColumn<Row>(
  title: string,
  valueOf: (row: Row) => number | null | undefined,
  format: (value: number | null) => string,
): Column<Row> {
  return { title, kind: "number", sortBy: valueOf, cell: (row) => format(valueOf(row) ?? null) };
}

export function textColumn<Row>(title: string, textOf: (row: Row) => string): Column<Row> {
  return { title, sortBy: textOf, cell: textOf };
}

/** Missing values come last in either direction. */
function compare(left: SortValue, right: SortValue, direction: number): number {
  if (left == null || right == null) return Number(left == null) - Number(right == null);
  if (typeof left === "number" && typeof right === "number") return direction * (left - right);
  return direction * String(left).localeCompare(String(right), "en", { numeric: true });
}

export function Table<Row>({ label, columns, rows, sorting }: TableProps<Row>): VNode {
  const [ownOrder, setOwnOrder] = useState("");
  const [shown, setShown] = useState(ROWS_AT_ONCE);
  const { value: order, onChange: setOrder } = sorting ?? { value: ownOrder, onChange: setOwnOrder };
  const sorted = columns.find(({ title, sortBy }) => sortBy && title === order.slice(1));
  const isDescending = order.startsWith("-");
  const sortBy = sorted?.sortBy;
  const ordered = sortBy
    ? rows.toSorted((left, right) => compare(sortBy(left), sortBy(right), isDescending ? -1 : 1))
    : rows;
  const direction = isDescending ? "descending" : "ascending";

  const header = (column: Column<Row>): VNode => {
    const next = column === sorted && !isDescending ? "-" : "+";
    return (
      <th scope="col" class={column.kind} aria-sort={column === sorted ? direction : undefined}>
        {column.sortBy ? (
          <button onClick={() => setOrder(next + column.title)}>{column.title}</button>
        ) : (
          column.title
        )}
      </th>
    );
  };
  return (
    <div class="table" role="group" aria-label={label} tabIndex={0}>
      <table aria-label={label}>
        <thead>
          <tr>{columns.map(header)}</tr>
        </thead>
        <tbody>
          {ordered.slice(0, shown).map((row) => (
            <tr>
              {columns.map(({ kind, cell }) => (
                <td class={kind}>{cell(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length > shown && (
        <button class="more" onClick={() => setShown(shown * 2)}>
          Show more ({rows.length - shown} left)
        </button>
      )}
    </div>
  );
}
