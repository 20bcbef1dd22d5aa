// An app's `implements` and `enablement` in its manifest.
import { eq } from "drizzle-orm";
import { EXPLICIT, type Implementer, isImplemented } from "../accounts/implementing/contracts.ts";
import { checkImplements, type ImplementsContext, storedEnablement } from "../accounts/implementing/settings.ts";
import type { Callback } from "../callbacks/store.ts";
import { contractNameIn, namesContract } from "../core/cti.ts";
import type { JsonObject } from "../core/json/json.ts";
import type { Database } from "../database/database.ts";
import { apps } from "../database/tables.ts";
import type { Manifest } from "./shape.ts";
import { differencesOf, type Steps, under } from "./steps.ts";

/** An app that is not registered yet implements nothing. */
export async function readImplementer(db: Database, code: string): Promise<Implementer> {
  const columns = { code: apps.code, implements: apps.implements, enablement: apps.enablement };
  return (
    (await db.select(columns).from(apps).where(eq(apps.code, code)).get()) ?? { code, implements: [], enablement: null }
  );
}

/** Whether a version, as a handler's `serves` names it, is the app's own or a contract that it implements. */
export function isServedBy(app: Implementer, version: Pick<Callback, "id" | "slug" | "major" | "minor">): boolean {
  return !namesContract(version.id) || isImplemented(app, { ...version, name: contractNameIn(version.slug) });
}

/** What the manifest leaves out stays as it is. */
export async function planImplementing(
  db: Database,
  app: Implementer,
  { implements: names, enablement }: Manifest,
  context: Omit<ImplementsContext, "before">,
): Promise<Steps> {
  if (!names && !enablement) return { changes: [], statements: [] };
  const columns = {
    ...(names && {
      implements: await under("", () => checkImplements(db, names, { ...context, before: app.implements })),
    }),
    ...(enablement && { enablement: storedEnablement(enablement) }),
  };
  const shown = (state: Implementer): JsonObject => ({ ...state, enablement: state.enablement ?? EXPLICIT });
  const differences = differencesOf(shown(app), shown({ ...app, ...columns }));
  const named = { kind: "app", id: app.code, name: app.code } as const;
  if (differences.length === 0) return { changes: [{ ...named, action: "none" }], statements: [] };
  return {
    changes: [{ ...named, action: "update", differences }],
    statements: [db.update(apps).set(columns).where(eq(apps.code, app.code))],
  };
}
