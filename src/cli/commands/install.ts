import type { Command } from "commander";
import { tenantPath } from "../../../sdk/src/webhooks/paths.ts";
import { stringifyWith } from "../../core/json/json.ts";
import { PLATFORM_TENANT, tenantIdOf } from "../../core/tenant-id.ts";
import { type ConnectionOptions, connect, ifNotFound, withConnectionOptions } from "../connection.ts";
import { chooseApp } from "../manifest.ts";
import { note, print } from "../output.ts";
import { examples } from "./options.ts";
import { readPayload, requireJson } from "./payload.ts";

interface Options extends ConnectionOptions {
  tenant?: string;
  scope?: string[];
  identity?: string;
  secrets?: string;
  extra?: string;
}

interface Installation {
  scopes: string[];
  missing_scopes: string[];
  vendor_tenant_id?: string | null;
}

const PURPOSES: [prefix: string, purpose: string][] = [
  ["events:", "it gets the tenant's events of this type"],
  ["data:read:", "it can read this part of the tenant's data"],
  ["data:read", "it can read the tenant's data"],
  ["alerts:read", "it can read the tenant's alerts"],
  ["alerts:write", "it can raise alerts for the tenant"],
];

/** A clause that says what a scope is for. A newer gateway may have scopes that get none. */
function purposeOf(scope: string, app: string): string {
  const ownEvents = `events:app.${app}.`;
  const purpose = scope.startsWith(ownEvents)
    ? `an event can call its ${scope.slice(ownEvents.length)} callback`
    : PURPOSES.find(([prefix]) => scope.startsWith(prefix))?.[1];
  return purpose ? `, so that ${purpose}` : "";
}

export function addInstall(program: Command): void {
  withConnectionOptions(program.command("install"))
    .description("install an app for a tenant, or grant it the scopes that it asks for and lacks")
    .argument("[app]", "such as acme.shop; else the manifest's")
    .option("--tenant <id>", "else the key's own, or the platform itself")
    .option(
      "--scope <scope>",
      "grant this one, in place of all that the app asks for; it can be repeated",
      (scope, before: string[] = []) => [...before, scope],
    )
    .option("--identity <name>", "who the tenant is at the vendor")
    .option("--secrets <json>", 'the tenant\'s secrets for the app: a JSON object, @file or "-"')
    .option("--extra <json>", "its other settings, likewise")
    .addHelpText(
      "after",
      `\nAn installation keeps its scopes, and without --scope it gets all others that the app asks for, even those withheld before.\nIt keeps its credentials, unless --identity, --secrets or --extra is given: they replace all three.\n${examples(
        'ringback install acme.shop --tenant "$TENANT" --secrets @secrets.json',
        'ringback install acme.shop --tenant "$TENANT" --scope events:order.created',
      )}`,
    )
    .action(async (named: string | undefined, { scope, identity, ...options }: Options) => {
      const [secrets, extra] = (["secrets", "extra"] as const).map((name) =>
        requireJson(readPayload(options[name]).text, `--${name}`),
      );
      const gateway = connect(options);
      const app = await chooseApp(gateway, named);
      const tenant = options.tenant ?? (await gateway.me()).tenant_id ?? "platform";
      const path = tenantPath(tenant, "apps", app);
      const before = await gateway.json<Installation>("GET", path).catch(ifNotFound(undefined));
      const scopes = before ? [...before.scopes, ...(scope ?? before.missing_scopes)] : scope;
      const keepsCredentials = before && (identity ?? secrets ?? extra) === undefined;
      const after = await (keepsCredentials
        ? gateway.json<Installation>("PATCH", path, { scopes })
        : gateway.json<Installation>("PUT", path, stringifyWith({ scopes, identity }, { secrets, extra })));
      const granted = after.scopes.filter((one) => !before?.scopes.includes(one));
      const whom = tenantIdOf(tenant) === PLATFORM_TENANT ? "the platform" : tenant;
      const lines = [
        before ? `${app} is installed for ${whom}.` : `Installed ${app} for ${whom}.`,
        ...(after.vendor_tenant_id ? [`  its account at the vendor is ${after.vendor_tenant_id}`] : []),
        ...granted.map((one) => `  granted ${one}${purposeOf(one, app)}`),
      ];
      print(after, lines.join("\n"));
      if (after.missing_scopes.length > 0) note(`It also asks for ${after.missing_scopes.join(", ")}.`);
    });
}
