import type { ReactNode } from "react";
import { api, typedJson, useAll } from "../api.ts";
import { More, TextField, TicksField } from "../forms/fields.tsx";
import { SchemaField } from "../forms/schema-field.tsx";
import type { Implementing, Installation, Schema } from "../model.ts";
import { go, linkTo } from "../router.ts";
import type { ActionSpec } from "../ui/action.tsx";
import { Badge, Lines } from "../ui/basics.tsx";
import { List, removal, useList } from "../ui/list.tsx";
import { Empty, Section } from "../ui/page.tsx";
import { TenantName } from "./name.tsx";
import { granting, Scopes } from "./scopes.tsx";

interface Installable extends Implementing {
  code: string;
  name: string;
  scopes: string[];
  settings_schema: Schema | null;
}

const credentialFields = (
  <>
    <TextField name="identity" label="Identity" hint="Who the tenant is at the vendor, such as a user name." />
    <TextField
      name="secrets"
      label="Secrets"
      type="code"
      hint="A JSON object. It is stored encrypted, and never shown again."
    />
    <TextField name="extra" label="Other settings" type="code" hint="A JSON object." />
  </>
);

const WHAT_INSTALLING_DOES = {
  mapping: "The app is asked which of its accounts these credentials open, and this tenant is linked to that one.",
  mirroring: "The app is asked, with these credentials, to make an account for this tenant.",
};

function installing(path: string, app: Installable, present?: Installation): ActionSpec {
  const {
    name,
    scopes,
    settings_schema,
    enablement: { partner },
  } = app;
  return {
    label: present ? "Replace credentials" : "Install",
    title: present ? `New credentials for ${name}` : `Install ${name}`,
    submitLabel: present ? "Save" : "Install",
    initial: { scopes: present?.scopes ?? scopes },
    fields: (
      <>
        {!present && partner !== "explicit" && <p className="muted">{WHAT_INSTALLING_DOES[partner]}</p>}
        {!present && scopes.length > 0 && <TicksField name="scopes" label="Scopes to grant" options={scopes} />}
        {settings_schema ? (
          <SchemaField name="settings" schema={{ type: "object", ...settings_schema }} />
        ) : partner === "explicit" && !present ? (
          <More title="Credentials for the app">{credentialFields}</More>
        ) : (
          credentialFields
        )}
      </>
    ),
    done: present ? "Saved" : "Installed",
    run: ({ settings, secrets, extra, ...values }) =>
      api("PUT", path, {
        ...values,
        secrets: typedJson(secrets, "secrets"),
        extra: typedJson(extra, "extra"),
        ...(settings as object),
      }),
  };
}

function Standing(installation: Installation): ReactNode {
  const { partner_id, vendor_tenant_id } = installation;
  return (
    <>
      {partner_id && (
        <div>
          Through <TenantName id={partner_id} isLink />
        </div>
      )}
      {vendor_tenant_id && (
        <div>
          Account <code>{vendor_tenant_id}</code>
        </div>
      )}
      <Scopes {...installation} />
    </>
  );
}

export function Installations({ tenantId }: { tenantId: string }): ReactNode {
  const apps = useList<Installable>("/v1/catalogue/apps");
  const installed = useAll<Installation>(`/v1/tenants/${tenantId}/apps`);
  const installationOf = (code: string): Installation | undefined =>
    installed.data?.find(({ app_code }) => app_code === code);
  function actionsOf(app: Installable): (ActionSpec | false)[] {
    const [path, present] = [`/v1/tenants/${tenantId}/apps/${app.code}`, installationOf(app.code)];
    if (!present) return [installing(path, app)];
    const toCustomers = (partnerId: string) => async () => go(`/tenants/${partnerId}/apps/${app.code}`);
    if (present.partner_id) return [{ label: "Change at its partner", run: toCustomers(present.partner_id) }];
    const isTold = app.enablement.partner !== "explicit";
    const customers = { label: "Customers", run: toCustomers(tenantId) };
    const leadsWithCustomers = isTold || app.enablement.customer !== "explicit";
    const ending =
      "The tenant's credentials are erased, and its waiting calls and schedules end. Its customers lose the app too.";
    return [
      present.missing_scopes.length > 0 && granting(tenantId, app.code, present.missing_scopes),
      leadsWithCustomers && customers,
      {
        label: "Change scopes",
        initial: { scopes: present.scopes },
        fields: <TicksField name="scopes" label="Scopes to grant" options={[...app.scopes, ...present.scopes]} />,
        done: "Saved",
        run: (values) => api("PATCH", path, values),
      },
      installing(path, app, present),
      !leadsWithCustomers && customers,
      removal(
        path,
        isTold
          ? `The app's handler is told first. If it is down or refuses, the app is uninstalled all the same. ${ending}`
          : ending,
        "Uninstall",
      ),
    ];
  }
  return (
    <Section title="Apps">
      <List
        of={{
          ...apps,
          data: installed.data && apps.data,
          failure: apps.failure ?? installed.failure,
          reload: installed.reload,
        }}
        empty={<Empty title="No vendor has registered an app yet." />}
        actionsOf={actionsOf}
        columns={{
          App: ({ name, code }) => (
            <Lines second={code}>
              <a href={linkTo(`/apps/${code}/log`, { tenant_id: tenantId })}>{name}</a>
            </Lines>
          ),
          Implements: ({ implements: listed }) => listed.join(", ") || "–",
          Installation: ({ code }) => {
            const present = installationOf(code);
            return present ? <Standing {...present} /> : <Badge state="not installed" />;
          },
        }}
      />
    </Section>
  );
}
