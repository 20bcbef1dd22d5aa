import type { MouseEvent, ReactNode } from "react";

type Columns<Row> = Record<string, (row: Row) => ReactNode>;

export interface TableProps<Row> {
  rows: Row[];
  columns: Columns<Row>;
  empty: ReactNode;
  /** Where a click anywhere in a row leads. One of its cells must hold the same link, for the keyboard. */
  linkOf?(row: Row): string;
  /** The id of the row that is open beside the table. */
  openId?: string;
  /** Names a layout in the style sheet. */
  kind?: string;
}

function followRow(event: MouseEvent, href: string): void {
  const isOwnControl = (event.target as Element).closest("a, button, input, summary, [role=menu]") !== null;
  if (!isOwnControl && getSelection()?.isCollapsed !== false) location.hash = href;
}

/** On a narrow screen each row becomes a card, labelled from `data-label`. */
export function Table<Row>({ rows, columns, empty, linkOf, openId, kind = "" }: TableProps<Row>): ReactNode {
  if (rows.length === 0) return empty;
  return (
    <table className={`data ${kind}`}>
      <thead>
        <tr>
          {Object.keys(columns).map((name) => (
            <th key={name} data-label={name}>
              <span>{name}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {[...rows.entries()].map(([position, row]) => {
          // A catalogue has a platform contract once for each app.
          const { id, app = "" } = (row ?? {}) as { id?: string; app?: string };
          return (
            <tr
              key={`${id ?? position} ${app}`}
              className={linkOf && "linked"}
              aria-current={openId !== undefined && id === openId}
              onClick={linkOf && ((event) => followRow(event, linkOf(row)))}
            >
              {Object.entries(columns).map(([name, cell]) => (
                <td key={name} data-label={name}>
                  <div>{cell(row)}</div>
                </td>
              ))}
            </tr>
          );
        })}
      </tbody>
    </table>
  );
}
