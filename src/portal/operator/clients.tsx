import type { ReactNode } from "react";
import { LimitField, withoutEmptyLimit } from "../account/limit.tsx";
import { api } from "../api.ts";
import { TextField, TickField } from "../forms/fields.tsx";
import { TenantName } from "../tenants/name.tsx";
import { TenantField } from "../tenants/picker.tsx";
import { Action } from "../ui/action.tsx";
import { Badge } from "../ui/basics.tsx";
import { List, removal, useList } from "../ui/list.tsx";
import { Empty, Page } from "../ui/page.tsx";

const fields = (
  <>
    <TextField name="name" label="Name" isRequired />
    <TenantField label="Only for this tenant" placeholder="Any tenant" />
    <LimitField />
    <TickField
      name="peer"
      label="It is another gateway"
      hint="It may then speak for any tenant, with credentials of its own."
    />
  </>
);

export default function Clients(): ReactNode {
  const list = useList<{ id: string; name: string; tenant_id: string | null; peer: boolean }>("/v1/clients");
  const add = (
    <Action
      label="Add a client"
      isPrimary
      fields={fields}
      reveals={["api_key", "client key"]}
      run={(values) => api("POST", "/v1/clients", withoutEmptyLimit(values))}
      onDone={list.reload}
    />
  );
  return (
    <Page title="Clients" about="The platform's services that make calls and emit events." actions={add}>
      <div className="card">
        <List
          of={list}
          empty={<Empty title="No client yet.">Add one for each service that calls.</Empty>}
          actionsOf={({ id, name }) => [
            removal(`/v1/clients/${id}`, `The keys of ${name} stop working. Its accepted calls are still delivered.`),
          ]}
          columns={{
            Name: ({ id, name, peer }) => (
              <>
                <a href={`#/clients/${id}`}>{name}</a> {peer && <Badge state="peer" />}
              </>
            ),
            Tenant: ({ tenant_id }) => (tenant_id ? <TenantName id={tenant_id} isLink /> : "Any"),
          }}
        />
      </div>
    </Page>
  );
}
