import { type JsonDocument, parseStored } from "../core/json/json.ts";
import { describeBytes, KIB } from "../core/limits.ts";
import { faultsProblem, faultsUnder, invalidField } from "../core/problem.ts";
import { canonical } from "../schema/equality.ts";
import { type Plan, RULES_VERSION } from "../schema/plan.ts";
import { SchemaError } from "../schema/schema-error.ts";
import { buildValidator } from "../schema/validate.ts";
import type { AppRow } from "./apps.ts";

/** It is part of the app's row, which every call reads. */
const MAX_SCHEMA_CHARS = 16 * KIB;

async function compile(schema: unknown, rules: number): Promise<Plan> {
  try {
    return (await import("../schema/compile.ts")).compileSchema(schema, { rules }).plan;
  } catch (error) {
    if (!(error instanceof SchemaError)) throw error;
    throw faultsProblem("invalid_request", "The request is not valid", faultsUnder("/settings_schema", error.faults));
  }
}

/** Checks the schema of what an app needs from a tenant, and gives it as it is stored. An unchanged one keeps its rules. */
export async function storedSettingsSchema(
  schema: unknown,
  app?: AppRow,
): Promise<Pick<AppRow, "settings_schema" | "settings_rules">> {
  if (schema === null || schema === undefined) return { settings_schema: null, settings_rules: RULES_VERSION };
  const text = JSON.stringify(schema);
  if (text.length > MAX_SCHEMA_CHARS)
    throw invalidField("/settings_schema", `is larger than ${describeBytes(MAX_SCHEMA_CHARS)}`);
  const rules = app && canonical(settingsSchemaOf(app)) === canonical(schema) ? app.settings_rules : RULES_VERSION;
  await compile(schema, rules);
  return { settings_schema: text, settings_rules: rules };
}

export function settingsSchemaOf({ settings_schema }: AppRow): unknown {
  return settings_schema === null ? null : parseStored(settings_schema);
}

/** Checks an installation's `{identity, secrets, extra}` against the app's schema. Throws `invalid_request`. */
export async function checkSettings(app: AppRow, settings: JsonDocument): Promise<void> {
  if (app.settings_schema === null) return;
  const faults = buildValidator(await compile(settingsSchemaOf(app), app.settings_rules))(
    settings.value,
    settings.text.length,
  );
  if (faults.length > 0) throw faultsProblem("invalid_request", `The settings are not what ${app.code} needs`, faults);
}
