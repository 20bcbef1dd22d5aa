import { and, eq, type SQL } from "drizzle-orm";
import * as z from "zod";
import { findApp } from "../../accounts/apps.ts";
import { notFound } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import type { Block } from "../../database/columns.ts";
import { database } from "../../database/database.ts";
import { appPages } from "../../database/tables.ts";

export const pageView = z
  .object({ slug: z.string(), title: z.string(), blocks: z.array(z.custom<Block>().meta({ type: "object" })) })
  .meta({ id: "AppPage" });

export const thisPage = (appCode: string, pageSlug: string): SQL | undefined =>
  and(eq(appPages.app_code, appCode), eq(appPages.slug, pageSlug));

export async function readPage(
  runtime: Runtime,
  appCode: string,
  pageSlug: string,
): Promise<typeof appPages.$inferSelect> {
  const page =
    (await findApp(runtime, appCode)) &&
    (await database(runtime).select().from(appPages).where(thisPage(appCode, pageSlug)).get());
  if (!page) throw notFound("page");
  return page;
}
