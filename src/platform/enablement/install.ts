// A tenant's own installation, with the flows by which a handler learns of it and of its end.

import { and, eq, isNotNull, isNull, ne, not, or, sql } from "drizzle-orm";
import { chunks } from "../../core/chunks.ts";
import type { RouteContext } from "../../core/http/route.ts";
import { notFound, Problem } from "../../core/problem.ts";
import { isoTime } from "../../core/runtime.ts";
import { database } from "../../database/database.ts";
import { installations } from "../../database/tables.ts";
import { notifyOfInstallation } from "../../tenants/installation-notice.ts";
import type { Place } from "../../tenants/installation-routes.ts";
import {
  enabledBy,
  type InstallationRow,
  installationOf,
  openInstallation,
  readInstallationRow,
  requireOwn,
  sealCredentials,
  type TenantCredentials,
} from "../../tenants/installations.ts";
import type { Rule } from "../../tenants/tenant-rules.ts";
import { ask, type Conversation, failureOf, type HandlerProblem, tenantIdFrom } from "./built-in.ts";
import { anyInstallation, changing, commitChange, endWork, modeGivenUp, modesOf, stillHolds } from "./changes.ts";
import { setState } from "./customers.ts";
import { inTurn } from "./turns.ts";

export interface Saved {
  row: InstallationRow;
  isNew: boolean;
}

/** Stores the installation, once the handler has agreed. */
type Save = (vendorTenantId: string | null, turn?: Rule) => Promise<InstallationRow>;

export function install(
  context: RouteContext,
  { tenant, app }: Place,
  credentials: TenantCredentials,
  scopes: string[],
): Promise<Saved> {
  const { runtime } = context;
  return changing(runtime, app, tenant.id, async (rules) => {
    const previous = await readInstallationRow(runtime, tenant.id, app.code);
    requireOwn(previous);
    const sealed = await sealCredentials(runtime.env, tenant.id, app.code, credentials);
    const save: Save = async (vendor_tenant_id, turn) => {
      const [db, updated_at] = [database(runtime), isoTime()];
      const set = { scopes, credentials: sealed, enabled_by: modesOf(app).partner, vendor_tenant_id, updated_at };
      const identity = { tenant_id: tenant.id, app_code: app.code, created_at: previous?.created_at ?? updated_at };
      const row = { ...set, ...identity, partner_id: null, settings: null };
      const isBorrowed = anyInstallation(and(installationOf(tenant.id, app.code), isNotNull(installations.partner_id)));
      const isFree = stillHolds(sql`${not(isBorrowed)} AND EXISTS (SELECT 1 FROM tenants WHERE id = ${tenant.id})`);
      const target = [installations.tenant_id, installations.app_code];
      await commitChange(
        runtime,
        [...rules, isFree, ...(turn ? [turn] : [])],
        [
          db.insert(installations).values(row).onConflictDoUpdate({ target, set }),
          db.update(installations).set({ scopes, updated_at }).where(enabledBy(tenant.id, app.code)),
        ],
      );
      return row;
    };
    const row = await enablePartner({ context, app, partner: tenant, credentials }, previous, save);
    await notifyOfInstallation(runtime, previous ? "updated" : "created", row);
    return { row, isNew: !previous };
  });
}

async function enablePartner(
  conversation: Conversation,
  previous: InstallationRow | undefined,
  save: Save,
): Promise<InstallationRow> {
  const mode = modesOf(conversation.app).partner;
  if (mode === "explicit") return save(null);
  const known = previous?.enabled_by === mode ? previous : undefined;
  const account = known?.vendor_tenant_id ?? null;
  if (known && (await hasSameCredentials(conversation, known))) return save(account);
  if (mode === "mirroring") return save((await mirror(conversation)) ?? account);
  if (account === null) return map(conversation, save);
  // The handler refuses credentials that are another account's.
  await writeMapping(conversation, account);
  return save(account);
}

async function hasSameCredentials({ context, credentials }: Conversation, row: InstallationRow): Promise<boolean> {
  const stored = await openInstallation(context.runtime.env, row);
  return JSON.stringify(stored.credentials) === JSON.stringify(credentials);
}

/** Gives the vendor's account, which a handler names only as it enables the partner. */
async function mirror(conversation: Conversation): Promise<string | undefined> {
  const { state } = await ask<{ state: string }>(conversation, "partner.mirroring.get_state");
  if (state === "ENABLED") return undefined;
  const { id, name } = conversation.partner;
  const payload = JSON.stringify({ acronis_tenant_id: id, acronis_tenant_name: name });
  return (await ask<{ vendor_tenant_id: string }>(conversation, "partner.mirroring.enable", payload)).vendor_tenant_id;
}

async function map(conversation: Conversation, save: Save): Promise<InstallationRow> {
  const { context, app, partner } = conversation;
  const account = await readFreeAccount(conversation);
  return inTurn(context.runtime, `${app.code}/account/${account}`, async (turn) => {
    const { app_code, vendor_tenant_id, tenant_id, partner_id } = installations;
    const rival = await database(context.runtime)
      .select({ tenant_id })
      .from(installations)
      .where(and(eq(app_code, app.code), eq(vendor_tenant_id, account), ne(tenant_id, partner.id), isNull(partner_id)))
      .get();
    // That tenant may have taken the account since the handler was asked. Only the handler knows if it still has it.
    if (rival) await readFreeAccount(conversation);
    await writeMapping(conversation, account);
    return save(account, turn);
  });
}

/** An account that is mapped to this very tenant is free to it: an earlier request was cut short. */
async function readFreeAccount(conversation: Conversation): Promise<string> {
  const account = await ask<{ vendor_tenant_id: string; acronis_tenant_id?: string | null }>(
    conversation,
    "enablement.read",
  );
  const { app, partner } = conversation;
  if ((tenantIdFrom(account.acronis_tenant_id) ?? partner.id) !== partner.id)
    throw new Problem("conflict", `The ${app.name} account of these credentials is already mapped to another tenant.`);
  return account.vendor_tenant_id;
}

function writeMapping(conversation: Conversation, vendor_tenant_id: string): Promise<void> {
  const payload = JSON.stringify({ vendor_tenant_id, acronis_tenant_id: conversation.partner.id });
  return ask(conversation, "enablement.write", payload);
}

/** Always uninstalls, for the partner's customers too. Gives the reason if the handler could not be told. */
export function uninstall(context: RouteContext, { tenant, app }: Place): Promise<HandlerProblem | undefined> {
  const { runtime } = context;
  return changing(runtime, app, tenant.id, async (rules) => {
    const row = await readInstallationRow(runtime, tenant.id, app.code);
    if (!row) throw notFound("installation");
    requireOwn(row);
    const untold = await failureOf(reset(context, { tenant, app, row }));
    const db = database(runtime);
    const theirs = enabledBy(tenant.id, app.code);
    const customers = await db.select({ id: installations.tenant_id }).from(installations).where(theirs);
    await commitChange(runtime, rules, [
      db.delete(installations).where(or(installationOf(tenant.id, app.code), theirs)),
    ]);
    await endWork(runtime, app, [tenant.id], "The tenant uninstalled the app.");
    if (customers.length > 0)
      await endWork(
        runtime,
        app,
        customers.map(({ id }) => id),
        "The tenant's partner uninstalled the app.",
      );
    return untold;
  });
}

const RESET = { mapping: "enablement.reset", mirroring: "partner.mirroring.reset" };
const DISABLED_AT_A_TIME = 5000;

/** A handler that never accepted this tenant gets no reset, which could undo another's mapping of the same account. */
async function reset(context: RouteContext, { tenant, app, row }: Required<Place>): Promise<void> {
  const { runtime } = context;
  const { enabled_by: mode } = row;
  const modes = modesOf(app);
  if (mode === "explicit" && modes.customer !== "mirroring") return;
  if (mode !== "explicit" && mode !== modes.partner) throw modeGivenUp(app, mode);
  const { credentials } = await openInstallation(runtime.env, row);
  const conversation = { context, app, partner: tenant, credentials };
  if (mode !== "explicit") return ask(conversation, RESET[mode]);
  // An explicit partner has no reset to take its mirrored customers with it.
  const mirrored = await database(runtime)
    .select({ acronis_tenant_id: installations.tenant_id })
    .from(installations)
    .where(and(enabledBy(tenant.id, app.code), eq(installations.enabled_by, "mirroring")));
  for (const some of chunks(mirrored, DISABLED_AT_A_TIME))
    await setState(conversation, { disabled: JSON.stringify(some) });
}
