// What a backup holds. This is a stored format: later releases must go on reading it.
import * as z from "zod";

export const BACKUP_VERSION = 1;

const OBJECT_STORES = ["PASSKEYS", "SCHEDULER", "LEDGER"] as const;
export type ObjectStore = (typeof OBJECT_STORES)[number];

export const headerShape = z.object({
  version: z.int(),
  id: z.uuid(),
  created_at: z.iso.datetime(),
  public_url: z.url(),
  /** How the values begin that are sealed under each master key, the present one first. It reveals no key. */
  master_keys: z.array(z.string().max(100)).min(1),
  /** The D1 migrations that had been applied. */
  migrations: z.array(z.string().max(200)).min(1),
  /** How many steps of its format each class of object had taken. */
  formats: z.record(z.string(), z.int().min(1)),
});
export type Header = z.infer<typeof headerShape>;

const cell = z.union([
  z.string(),
  z.number(),
  z.null(),
  z.strictObject({ integer: z.string().regex(/^-?\d{1,19}$/) }),
  z.strictObject({ base64: z.string() }),
]);
export type Cell = z.infer<typeof cell>;

const rows = z.strictObject({ table: z.string(), columns: z.array(z.string()).min(1), rows: z.array(z.array(cell)) });
export type Rows = z.infer<typeof rows>;

const objectContent = { tables: z.array(rows), kv: z.array(z.tuple([z.string(), z.unknown()])) };
export type ObjectContent = z.infer<z.ZodObject<typeof objectContent>>;

const piece = z.discriminatedUnion("store", [
  z.strictObject({ store: z.literal("DB"), tables: z.array(rows) }),
  z.strictObject({ store: z.enum(OBJECT_STORES), name: z.string().min(1).max(200), ...objectContent }),
  z.strictObject({ store: z.literal("ARCHIVE"), key: z.string().min(1).max(1024), base64: z.string() }),
]);
export type Piece = z.infer<typeof piece>;

export const pageShape = z.object({ pieces: z.array(piece), next_cursor: z.string().nullable() });
export type BackupPage = z.infer<typeof pageShape>;
