// What installing, enabling a customer and undoing either have in common.

import { type SQL, sql } from "drizzle-orm";
import type { AppRow } from "../../accounts/apps.ts";
import { EXPLICIT } from "../../accounts/implementing/contracts.ts";
import { forgetSettings } from "../../core/cache.ts";
import { chunks } from "../../core/chunks.ts";
import { Problem } from "../../core/problem.ts";
import { evenIfAbandoned, type Runtime } from "../../core/runtime.ts";
import type { Enablement } from "../../database/columns.ts";
import { commitNew, database, type Statement } from "../../database/database.ts";
import { installations } from "../../database/tables.ts";
import { cancelDeliveriesOf } from "../../delivery/cancel.ts";
import { ownListeners } from "../../routing/listeners.ts";
import { notifyOfInstallation } from "../../tenants/installation-notice.ts";
import { commitUnder, type Rule } from "../../tenants/tenant-rules.ts";
import { withScheduler } from "../schedules/scheduler.ts";
import { HandlerProblem } from "./built-in.ts";
import { inTurn } from "./turns.ts";

export function modesOf(app: AppRow): Enablement {
  return app.enablement ?? EXPLICIT;
}

/**
 * Changes a partner's installation, or its customers'. The work goes on if the client hangs up, and must commit under
 * the rules that it is given. An app whose handler is told nothing needs no turns.
 */
export function changing<Result>(
  runtime: Runtime,
  app: AppRow,
  partnerId: string,
  work: (rules: Rule[]) => Promise<Result>,
): Promise<Result> {
  return evenIfAbandoned(
    runtime,
    app.enablement ? inTurn(runtime, `${app.code}/partner/${partnerId}`, (turn) => work([turn])) : work([]),
  );
}

const CHANGED_MEANWHILE = "Another request has just changed this tenant or its installation. Send this one again.";

/** A rule for what was read before the handler was asked. */
export function stillHolds(holds: SQL): Rule {
  return { holds, otherwise: new Problem("conflict", CHANGED_MEANWHILE) };
}

export async function commitChange(runtime: Runtime, rules: Rule[], statements: Statement[]): Promise<void> {
  const db = database(runtime);
  await commitUnder(db, rules, (guards) => commitNew(db, [...guards, ...statements], CHANGED_MEANWHILE));
  forgetSettings();
}

export function anyInstallation(where: SQL | undefined): SQL {
  return sql`EXISTS (SELECT 1 FROM ${installations} WHERE ${where})`;
}

/** Why a handler cannot be told of the end of what it was told of in another way. */
export function modeGivenUp(app: AppRow, mode: string): HandlerProblem {
  return new HandlerProblem({ code: "no_handler", detail: `${app.name} no longer uses ${mode}.` });
}

const ENDED_AT_A_TIME = 10;

/**
 * For tenants whose installations are gone: removes their schedules, cancels their deliveries and tells the app. If
 * this is cut short, deliveries and schedules still find the installation gone when their time comes.
 */
export async function endWork(runtime: Runtime, app: AppRow, tenantIds: string[], reason: string): Promise<void> {
  const { env } = runtime;
  const isHeard = (await ownListeners(runtime, app.code, "ringback.installation.deleted")).length > 0;
  const end = async (tenant_id: string): Promise<void> => {
    await withScheduler(env, app.code, (scheduler) => scheduler.removeTenant(tenant_id));
    await cancelDeliveriesOf(env, app, tenant_id, reason);
    if (isHeard) await notifyOfInstallation(runtime, "deleted", { tenant_id, app_code: app.code, scopes: [] });
  };
  for (const some of chunks(tenantIds, ENDED_AT_A_TIME)) await Promise.all(some.map(end));
}
