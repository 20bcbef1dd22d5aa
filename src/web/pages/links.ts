// The short-lived links that open a page for one tenant.
import { type SQL, sql } from "drizzle-orm";
import { callerOfReference, findTicket, issueTicket, type Ticket } from "../../accounts/sessions/tickets.ts";
import { webhookSettings } from "../../accounts/webhook-settings.ts";
import type { Caller } from "../../core/caller.ts";
import type { RouteContext } from "../../core/http/route.ts";
import { SECOND } from "../../core/limits.ts";
import { Problem } from "../../core/problem.ts";
import { publicUrl, type Runtime } from "../../core/runtime.ts";
import { PLATFORM_TENANT } from "../../core/tenant-id.ts";
import { database } from "../../database/database.ts";
import { appPages, installations, tickets } from "../../database/tables.ts";
import { installationOf, notInstalled } from "../../tenants/installations.ts";
import { readPage, thisPage } from "./store.ts";

/** The links that are left of a deleted page, which a new page with its slug must not inherit. */
export function linksOfDeleted(appCode: string, pageSlug: string): SQL {
  return sql`${tickets.grant} ->> 'app' = ${appCode} AND ${tickets.grant} ->> 'page' = ${pageSlug}
    AND NOT EXISTS (SELECT 1 FROM ${appPages} WHERE ${thisPage(appCode, pageSlug)})`;
}

/** `installed_at` tells the tenant's installation from a later one. The platform's links have none, nor those of earlier releases. */
type PageGrant = NonNullable<Ticket["grant"]> & { app: string; page: string; installed_at?: string };

/** Throws `not_installed`. The platform needs no installation. */
async function installedAt(runtime: Runtime, tenantId: string, appCode: string): Promise<string | undefined> {
  if (tenantId === PLATFORM_TENANT) return undefined;
  const row = await database(runtime).select().from(installations).where(installationOf(tenantId, appCode)).get();
  if (!row) throw notInstalled(tenantId, appCode);
  return row.created_at;
}

/** A page as a link opens it. */
export interface Visit {
  caller: Caller;
  tenantId: string;
  user?: string;
  page: typeof appPages.$inferSelect;
}

const expiredLink = (): Problem => new Problem("not_found", "This link has expired. Ask for a new one.");

/** A link acts as the client that asked for it, tied to one tenant, and ends with that client's key or that tenant's installation. */
export async function openedByLink({ runtime, param }: RouteContext): Promise<Visit> {
  const ticket = await findTicket(runtime, "page", param("link"));
  if (!ticket?.grant) throw expiredLink();
  const { app, page: pageSlug, tenant_id, user, installed_at } = ticket.grant as PageGrant;
  const caller: Caller = {
    ...(await callerOfReference(runtime, ticket.key)),
    kind: "client",
    tenantId: tenant_id,
    isPeer: false,
    isConfined: true,
  };
  const [page, installed] = await Promise.allSettled([
    readPage(runtime, app, pageSlug),
    installedAt(runtime, tenant_id, app),
  ]);
  if (page.status === "rejected") throw page.reason;
  if (installed.status === "rejected") throw installed.reason;
  if (installed_at && installed_at !== installed.value) throw expiredLink();
  return { caller, tenantId: tenant_id, user, page: page.value };
}

export async function linkTo(
  { runtime, caller, param }: RouteContext,
  tenant_id: string,
  seconds: number,
  user?: string,
): Promise<{ url: string }> {
  const page = await readPage(runtime, param("code"), param("slug"));
  const installed_at = await installedAt(runtime, tenant_id, page.app_code);
  const grant: PageGrant = { app: page.app_code, page: page.slug, tenant_id, user, installed_at };
  const secret = await issueTicket(runtime, caller, "page", seconds * SECOND, grant);
  const isEmbeddable = (await webhookSettings(runtime)).embed_origins.length > 0;
  return { url: `${publicUrl(runtime.env)}${isEmbeddable ? "/embed" : ""}/#/page/${secret}` };
}
