import type { ReactNode } from "react";
import { api } from "./api.ts";
import { fields, number, SLUG } from "./model.ts";
import { Action } from "./ui/action.tsx";
import { Badge, Time } from "./ui/basics.tsx";
import { Remove, Resource } from "./ui/resource.tsx";

export function Apps({ isOperator }: { isOperator: boolean }): ReactNode {
  const form = fields({ "name*": "Name", "slug*": SLUG, ...(isOperator && { "vendor_id*": "Vendor's slug" }) });
  return (
    <Resource<{ code: string; name: string; created_at: string }>
      title="Registered apps"
      path="/v1/apps"
      empty="No app yet. Register one, and then declare its first callback."
      columns={{
        App: ({ code, name }) => <a href={`#/apps/${code}`}>{name}</a>,
        Code: ({ code }) => <code>{code}</code>,
        Created: (app) => <Time at={app.created_at} />,
      }}
      actions={(reload) => (
        <Action
          label="Register an app"
          isPrimary
          form={form}
          reveals="api_key"
          run={(values) => api("POST", "/v1/apps", values)}
          onDone={reload}
        />
      )}
    />
  );
}

export const OVERLAP = fields({
  overlap_seconds: { ...number("Seconds for which the old one keeps working"), default: 86_400 },
});

export function Keys({ owner }: { owner: string }): ReactNode {
  const path = `${owner}/keys`;
  return (
    <Resource<{
      id: string;
      name: string | null;
      hint: string;
      created_at: string;
      expires_at: string | null;
      revoked_at: string | null;
    }>
      title="Keys"
      path={path}
      empty="No key. Add one."
      columns={{
        Key: ({ hint }) => <code>{hint}</code>,
        Name: ({ name }) => name ?? "–",
        Created: (key) => <Time at={key.created_at} />,
        Expires: (key) => (key.revoked_at ? <Badge state="revoked" /> : <Time at={key.expires_at} />),
      }}
      actions={(reload) => (
        <Action
          label="Add a key"
          isPrimary
          form={fields({ name: "Name" })}
          reveals="api_key"
          run={(values) => api("POST", path, values)}
          onDone={reload}
        />
      )}
      rowActions={({ id, hint, revoked_at }, reload) =>
        !revoked_at && (
          <>
            <Action
              label="Rotate"
              form={OVERLAP}
              reveals={hint.startsWith("rbs_") ? "signing_secret" : "api_key"}
              run={(values) => api("POST", `${path}/${id}/rotate`, values)}
              onDone={reload}
            />
            <Remove label="Revoke" path={`${path}/${id}`} onDone={reload} />
          </>
        )
      }
    />
  );
}

export function Audit(): ReactNode {
  return (
    <Resource<{ at: string; caller: string; key_id: string; action: string; app: string | null; fields: string[] }>
      title="Changes"
      path="/v1/audit"
      empty="Nothing has been changed yet."
      columns={{
        When: ({ at }) => <Time at={at} />,
        Change: ({ action }) => action.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`),
        App: ({ app }) => app ?? "–",
        Fields: (entry) => entry.fields.join(", ") || "–",
        By: ({ caller, key_id }) =>
          key_id === "operator" ? (
            "operator"
          ) : (
            <>
              {caller} <code>{key_id.slice(0, 8)}</code>
            </>
          ),
      }}
    />
  );
}
