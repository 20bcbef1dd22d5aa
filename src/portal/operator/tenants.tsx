import type { ReactNode } from "react";
import { api, type Page, useApi } from "../api.ts";
import { fields, listOf, type Schema } from "../model.ts";
import { Action } from "../ui/action.tsx";
import { Badge, Time, WhenLoaded } from "../ui/basics.tsx";
import { Remove, Resource } from "../ui/resource.tsx";

export function Tenants(): ReactNode {
  return (
    <Resource<{ id: string; name: string }>
      {...{ title: "Registered tenants", path: "/v1/tenants", empty: "No tenant yet." }}
      columns={{ Name: ({ id, name }) => <a href={`#/tenants/${id}`}>{name}</a>, Id: ({ id }) => <code>{id}</code> }}
      actions={(reload) => (
        <Action
          label="Add a tenant"
          isPrimary
          form={fields({ "name*": "Name" })}
          run={(values) => api("POST", "/v1/tenants", values)}
          onDone={reload}
        />
      )}
      rowActions={({ id }, reload) => <Remove path={`/v1/tenants/${id}`} onDone={reload} />}
    />
  );
}

export function Tenant({ id }: { id: string }): ReactNode {
  const path = `/v1/tenants/${id}`;
  const tenant = useApi<{ name: string }>(path);
  const installed = useApi<Page<{ app_code: string; scopes: string[] }>>(`${path}/apps?limit=1000`);
  const installationOf = (code: string) => installed.data?.items.find(({ app_code }) => app_code === code);
  return (
    <WhenLoaded of={tenant}>
      {({ name }) => (
        <>
          <h1>{name}</h1>
          <Resource<{ code: string; name: string; scopes: string[]; settings_schema: Schema | null }>
            {...{ title: "Installations", path: "/v1/catalogue/apps", empty: "No vendor has registered an app yet." }}
            columns={{
              App: (app) => (
                <>
                  {app.name} <code>{app.code}</code>
                </>
              ),
              Granted: ({ code }) => installationOf(code)?.scopes.join(", ") ?? <Badge state="not installed" />,
            }}
            rowActions={({ code, scopes, settings_schema }) => (
              <>
                <Action
                  label={installationOf(code) ? "Install again" : "Install"}
                  form={{
                    ...settings_schema,
                    type: "object",
                    properties: { ...(settings_schema?.properties as Schema), scopes: listOf("Scopes to grant") },
                  }}
                  initial={{ scopes }}
                  run={(values) => api("PUT", `${path}/apps/${code}`, values)}
                  onDone={installed.reload}
                />
                {installationOf(code) && (
                  <Remove label="Uninstall" path={`${path}/apps/${code}`} onDone={installed.reload} />
                )}
              </>
            )}
          />
          <Resource<{ id: string; title: string; app: string; severity: string; status: string; created_at: string }>
            {...{ title: "Alerts", path: `${path}/alerts`, empty: "No app has posted an alert." }}
            columns={{
              Alert: ({ title }) => title,
              App: ({ app }) => app,
              State: ({ severity, status }) => <Badge state={status === "open" ? severity : status} />,
              Posted: ({ created_at }) => <Time at={created_at} />,
            }}
            rowActions={(alert, reload) =>
              alert.status === "open" && (
                <Action label="Resolve" run={() => api("POST", `${path}/alerts/${alert.id}/resolve`)} onDone={reload} />
              )
            }
          />
          <Resource<{ id: string; user: string; last_used_at: string }>
            {...{
              title: "Approvers",
              path: `/v1/approvers?tenant_id=${id}`,
              empty: "Nobody has enrolled a passkey to approve calls with.",
            }}
            columns={{ User: ({ user }) => user, "Last used": ({ last_used_at }) => <Time at={last_used_at} /> }}
            actions={() => (
              <Action
                label="Invite an approver"
                form={fields({ "user*": "User" })}
                reveals="enrol_url"
                run={(values) => api("POST", "/v1/approvers", { ...values, tenant_id: id })}
              />
            )}
            rowActions={(approver, reload) => (
              <Remove label="Remove" path={`/v1/approvers/${approver.id}?tenant_id=${id}`} onDone={reload} />
            )}
          />
        </>
      )}
    </WhenLoaded>
  );
}
