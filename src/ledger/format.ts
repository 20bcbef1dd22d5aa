/** A Ledger's tables, one step for each version of their format. */
export const LEDGER_FORMAT: string[] = [
  `CREATE TABLE transactions (
     id TEXT PRIMARY KEY, status TEXT NOT NULL, callback TEXT NOT NULL, tenant TEXT NOT NULL, caller TEXT NOT NULL,
     mode TEXT NOT NULL, size INTEGER NOT NULL, batch INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE INDEX unsuccessful ON transactions (status, id) WHERE status != 'succeeded';
   CREATE TABLE batches (part INTEGER PRIMARY KEY, batch INTEGER NOT NULL, data BLOB NOT NULL);`,
];
