import type { ReactNode } from "react";
import { api, useApi } from "../api.ts";
import { choice, fields, flag, listOf, SLUG, secret } from "../model.ts";
import { Action } from "../ui/action.tsx";
import { Badge, Time } from "../ui/basics.tsx";
import { Remove, Resource } from "../ui/resource.tsx";

export function Vendors(): ReactNode {
  const signUp = useApi<{ open: boolean }>("/v1/sign-up");
  const isOpen = signUp.data?.open;
  return (
    <Resource<{ slug: string; name: string; created_at: string }>
      {...{ title: "Registered vendors", path: "/v1/vendors", empty: "No vendor yet. Invite one, or add it yourself." }}
      columns={{
        Name: ({ name }) => name,
        Slug: ({ slug }) => <code>{slug}</code>,
        Created: ({ created_at }) => <Time at={created_at} />,
      }}
      actions={(reload) => (
        <>
          <Action
            label={isOpen ? "Close sign-up" : "Open sign-up"}
            confirm={isOpen ? undefined : "Anyone who can reach this page can then become a vendor."}
            run={() => api("PUT", "/v1/sign-up", { open: !isOpen })}
            onDone={signUp.reload}
          />
          <Action
            label="Add a vendor"
            form={fields({ "name*": "Name", "slug*": SLUG })}
            reveals="api_key"
            run={(values) => api("POST", "/v1/vendors", values)}
            onDone={reload}
          />
          <Action label="Invite a vendor" isPrimary reveals="url" run={() => api("POST", "/v1/invitations")} />
        </>
      )}
      rowActions={({ slug }, reload) => (
        <>
          <a className="button" href={`#/vendors/${slug}`}>
            Keys
          </a>
          <Remove path={`/v1/vendors/${slug}`} onDone={reload} />
        </>
      )}
    />
  );
}

export function Clients(): ReactNode {
  const form = fields({ "name*": "Name", tenant_id: "Tied to this tenant's id", peer: flag("It is another gateway") });
  return (
    <Resource<{ id: string; name: string; tenant_id: string | null; peer: boolean }>
      {...{
        title: "Registered clients",
        path: "/v1/clients",
        empty: "No client yet. Each service of the platform that calls needs one.",
      }}
      columns={{
        Name: ({ name, peer }) => (
          <>
            {name} {peer && <Badge state="peer" />}
          </>
        ),
        Tenant: ({ tenant_id }) => (tenant_id ? <a href={`#/tenants/${tenant_id}`}>{tenant_id}</a> : "any"),
      }}
      actions={(reload) => (
        <Action
          label="Add a client"
          isPrimary
          form={form}
          reveals="api_key"
          run={(values) => api("POST", "/v1/clients", values)}
          onDone={reload}
        />
      )}
      rowActions={({ id }, reload) => (
        <>
          <a className="button" href={`#/clients/${id}`}>
            Keys
          </a>
          <Remove path={`/v1/clients/${id}`} onDone={reload} />
        </>
      )}
    />
  );
}

export function Peers(): ReactNode {
  const routes = listOf("Routes", fields({ "app*": "App's code", "mode*": choice("When", ["overflow", "always"]) }));
  const form = fields({
    "name*": "Name",
    "url*": "Its public URL",
    api_key: secret("The key of a peer client there"),
    "routes*": routes,
  });
  return (
    <Resource<{ id: string; name: string; url: string; routes: { app: string; mode: string }[] }>
      {...{
        title: "Peer gateways",
        path: "/v1/peers",
        empty: "No peer. Add one to pass an app's calls on to another gateway.",
      }}
      columns={{
        Name: ({ name }) => name,
        URL: ({ url }) => <code>{url}</code>,
        Routes: (peer) => peer.routes.map(({ app, mode }) => `${app} (${mode})`).join(", "),
      }}
      actions={(reload) => (
        <Action
          label="Add a peer"
          isPrimary
          form={form}
          run={(values) => api("POST", "/v1/peers", values)}
          onDone={reload}
        />
      )}
      rowActions={({ id, name, url, routes }, reload) => (
        <>
          <Action
            label="Edit"
            form={form}
            initial={{ name, url, routes }}
            run={(values) => api("PATCH", `/v1/peers/${id}`, values)}
            onDone={reload}
          />
          <Remove path={`/v1/peers/${id}`} onDone={reload} />
        </>
      )}
    />
  );
}
