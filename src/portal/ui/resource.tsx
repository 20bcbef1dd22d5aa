import { type ReactNode, useState } from "react";
import { api, type Page, useApi } from "../api.ts";
import { Action } from "./action.tsx";
import { type Columns, Section, Table, WhenLoaded } from "./basics.tsx";

interface ResourceProps<Row> {
  title: string;
  path: string;
  columns: Columns<Row>;
  empty: ReactNode;
  everyMs?: number;
  actions?(reload: () => void): ReactNode;
  rowActions?(row: Row, reload: () => void): ReactNode;
  children?: ReactNode;
}

/** A list route as a table, a page at a time. */
export function Resource<Row>({
  title,
  path,
  columns,
  empty,
  everyMs,
  actions,
  rowActions,
  children,
}: ResourceProps<Row>): ReactNode {
  const [paging, setPaging] = useState({ path, cursors: [] as string[] });
  const cursors = paging.path === path ? paging.cursors : [];
  const cursor = cursors.at(-1);
  const list = useApi<Page<Row>>(
    cursor ? `${path}${path.includes("?") ? "&" : "?"}cursor=${encodeURIComponent(cursor)}` : path,
    everyMs,
  );
  const all = rowActions
    ? { ...columns, Actions: (row: Row) => <div className="row">{rowActions(row, list.reload)}</div> }
    : columns;
  return (
    <Section title={title} actions={actions?.(list.reload)}>
      {children}
      <WhenLoaded of={list}>
        {({ items, next_cursor }) => (
          <>
            <Table rows={items} columns={all} empty={empty} />
            <div className="row">
              {cursor && (
                <button type="button" onClick={() => setPaging({ path, cursors: cursors.slice(0, -1) })}>
                  Previous
                </button>
              )}
              {next_cursor && (
                <button type="button" onClick={() => setPaging({ path, cursors: [...cursors, next_cursor] })}>
                  Next
                </button>
              )}
            </div>
          </>
        )}
      </WhenLoaded>
    </Section>
  );
}

export function Remove({
  path,
  label = "Delete",
  onDone,
}: {
  path: string;
  label?: string;
  onDone(): void;
}): ReactNode {
  return <Action label={label} confirm="This cannot be undone." run={() => api("DELETE", path)} onDone={onDone} />;
}
