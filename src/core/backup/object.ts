// A Durable Object's side of backup and restore. Every table and every key of `storage.kv` is taken, unless its plan says otherwise.
import { isBeingRestored, migrateObject, RESTORING_KEY, rollingOut } from "../object-storage.ts";
import { type Failure, Problem } from "../problem.ts";
import type { Cell, ObjectContent, Rows } from "./format.ts";
import {
  boundValue,
  type ColumnRow,
  cellsOf,
  describeTable,
  insertions,
  keyList,
  keyOf,
  LIST_TABLES,
  quoted,
  SEQUENCES,
  type Span,
  selectCells,
  selectLastKey,
  type Table,
  type TableRow,
  weightOf,
  within,
} from "./tables.ts";

export interface BackupPlan {
  format: string[];
  /** Tables that are read before the others, in this order. Where rows move, the table that they leave comes first. */
  first?: string[];
  /** Tables that are taken only with the log, after all others and in this order. */
  log?: string[];
  /** For a table whose rows go on in another: that one, and the column they share. Both are read at one moment. */
  overflows?: Record<string, [table: string, column: string]>;
  transientKeys?: string[];
  /** Mends what pages that were read at different moments disagree on. It runs on the newest format. */
  reconcile?(storage: DurableObjectStorage): void;
}

export interface Place {
  table: string;
  span?: Span;
}

export interface Dumped extends ObjectContent {
  format: number;
  weight: number;
  next?: Place;
}

/** Each is safe to repeat. */
export interface BackupSteps {
  holdsData(): boolean;
  dump(input: { withLog: boolean; room: number; from?: Place }): Dumped;
  /** The first one empties the object, which then rests until `open` and `wake`. */
  load(input: ObjectContent & { restoreId: string; format: number }): Promise<Failure | undefined>;
  open(): void;
  wake(): Promise<void>;
}

export type BackupStep = { [Name in keyof BackupSteps]: [Name, ...Parameters<BackupSteps[Name]>] }[keyof BackupSteps];

interface Host {
  /** Reads again whatever the object keeps in memory. */
  reload?(): void;
  wake(): void | Promise<void>;
}

/** The id of the restore that filled this object, by which a page that arrives late is known. */
const RESTORED_KEY = "restored";
const OWN_KEYS = ["format", RESTORING_KEY, RESTORED_KEY];

/** What a row costs beside its bytes, so that a page of small rows takes no longer than one of large rows. */
const ROW_WEIGHT = 200;

export class ObjectBackup implements BackupSteps {
  readonly #storage: DurableObjectStorage;
  readonly #plan: BackupPlan;
  readonly #host: Host;

  constructor(storage: DurableObjectStorage, plan: BackupPlan, host: Host) {
    [this.#storage, this.#plan, this.#host] = [storage, plan, host];
  }

  run([name, input]: BackupStep): unknown {
    return this[name](input as never);
  }

  holdsData(): boolean {
    const { sql } = this.#storage;
    const hasRows = ({ name }: TableRow): boolean =>
      sql.exec(`SELECT 1 FROM ${quoted(name)} LIMIT 1`).toArray().length > 0;
    return sql.exec<TableRow>(LIST_TABLES).toArray().some(hasRows) || this.#keptEntries().length > 0;
  }

  /** A page is read without a pause, so an object that fits in one is copied as it was at one moment. */
  dump({ withLog, room, from }: Parameters<BackupSteps["dump"]>[0]): Dumped {
    const tables = this.#tables();
    const order = this.#order([...tables.keys()], withLog);
    const page: Dumped = { format: this.#plan.format.length, tables: [], kv: [], weight: 0 };
    for (const name of order.slice(from ? order.indexOf(from.table) : 0)) {
      const span = this.#readInto(page, tables, name === from?.table ? from : { table: name }, room);
      if (span) return { ...page, next: { table: name, span } };
    }
    return { ...page, kv: this.#keptEntries() };
  }

  async load({ restoreId, format, tables, kv }: Parameters<BackupSteps["load"]>[0]): Promise<Failure | undefined> {
    const storage = this.#storage;
    if (storage.kv.get(RESTORED_KEY) === restoreId) return undefined;
    if (format > this.#plan.format.length) return rollingOut().failure;
    try {
      storage.transactionSync(() => {
        if (storage.kv.get(RESTORING_KEY) !== restoreId) this.#startOver(restoreId, format);
        const known = this.#tables();
        for (const rows of tables)
          for (const query of insertions(known.get(rows.table), rows)) storage.sql.exec(...query);
        for (const [key, value] of kv) if (!OWN_KEYS.includes(key)) storage.kv.put(key, value);
      });
    } catch (error) {
      if (error instanceof Problem) return error.failure;
      if (!String(error).includes("SQLITE_CONSTRAINT")) throw error;
      return { code: "invalid_request", detail: `The backup holds a row that its table refuses: ${error}` };
    }
    await storage.deleteAlarm();
    return undefined;
  }

  open(): void {
    const storage = this.#storage;
    if (!isBeingRestored(storage)) return;
    storage.transactionSync(() => {
      storage.kv.put(RESTORED_KEY, storage.kv.get(RESTORING_KEY));
      storage.kv.delete(RESTORING_KEY);
      migrateObject(storage, this.#plan.format);
      this.#plan.reconcile?.(storage);
    });
    this.#host.reload?.();
  }

  async wake(): Promise<void> {
    await this.#host.wake();
  }

  #startOver(restoreId: string, format: number): void {
    const { sql, kv } = this.#storage;
    for (const name of this.#tables().keys()) if (name !== SEQUENCES) sql.exec(`DROP TABLE ${quoted(name)}`);
    for (const [key] of [...kv.list()]) kv.delete(key);
    migrateObject(this.#storage, this.#plan.format.slice(0, format));
    kv.put(RESTORING_KEY, restoreId);
  }

  #tables(): Map<string, Table> {
    const { sql } = this.#storage;
    const describe = (row: TableRow): Table =>
      describeTable(row, sql.exec<ColumnRow>(`PRAGMA table_info(${quoted(row.name)})`).toArray());
    return new Map(
      sql
        .exec<TableRow>(LIST_TABLES)
        .toArray()
        .map((row) => [row.name, describe(row)]),
    );
  }

  #order(names: string[], withLog: boolean): string[] {
    const { first = [], log = [], overflows = {} } = this.#plan;
    const placed = [...first, ...log, ...Object.values(overflows).map(([table]) => table)];
    return [...first, ...names.filter((name) => !placed.includes(name)), ...(withLog ? log : [])];
  }

  #keptEntries(): [string, unknown][] {
    const leftOut = [...OWN_KEYS, ...(this.#plan.transientKeys ?? [])];
    return [...this.#storage.kv.list()].filter(([key]) => !leftOut.includes(key));
  }

  /** Gives what is left of the table, if the page has filled up. */
  #readInto(page: Dumped, tables: Map<string, Table>, place: Place, room: number): Span | undefined {
    const { sql } = this.#storage;
    const table = tables.get(place.table) as Table;
    const last = place.span?.last ?? [...sql.exec(selectLastKey(table)).raw()].map(cellsOf)[0];
    if (!last) return undefined;
    const span: Span = { ...place.span, last };
    const take = ({ name, columns }: Table, row: Cell[]): void => {
      let target: Rows | undefined = page.tables.find((rows) => rows.table === name);
      if (!target) {
        target = { table: name, columns, rows: [] };
        page.tables.push(target);
      }
      target.rows.push(row);
      page.weight += ROW_WEIGHT + weightOf(row);
    };
    const [overflowName = "", shared = ""] = this.#plan.overflows?.[table.name] ?? [];
    const overflow = tables.get(overflowName);
    const selectOverflow = overflow && `${selectCells(overflow)} WHERE ${quoted(shared)} = ?`;
    const [condition, ...values] = within(table, span);
    for (const selected of sql
      .exec(`${selectCells(table)} WHERE ${condition} ORDER BY ${keyList(table)}`, ...values)
      .raw()) {
      const row = cellsOf(selected);
      // The parts of one value stay in one page.
      if (page.weight >= room && !row[table.columns.indexOf("part")]) return span;
      take(table, row);
      span.after = keyOf(table, row);
      if (!selectOverflow) continue;
      for (const part of sql.exec(selectOverflow, boundValue(row[table.columns.indexOf(shared)] as Cell)).raw())
        take(overflow, cellsOf(part));
    }
    return undefined;
  }
}
