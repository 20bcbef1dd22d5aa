import type { ReactNode } from "react";
import { api, useAll } from "../api.ts";
import { named } from "../format.ts";
import { ChoiceField, RowsField, TextField, WordsField } from "../forms/fields.tsx";
import { Action } from "../ui/action.tsx";
import { Badge, Lines } from "../ui/basics.tsx";
import { List, removal, useList } from "../ui/list.tsx";
import { Empty, Page } from "../ui/page.tsx";

const MODES = { overflow: "If its handlers cannot", balanced: "By load and speed", always: "Always" };

interface Route {
  app: string;
  mode: keyof typeof MODES;
  serves?: string[];
}

interface Peer {
  id: string;
  name: string;
  url: string;
  weight: number;
  enabled: boolean;
  routes: Route[];
}

/** A route whose callbacks were left empty takes them all. */
function peerOf(values: Record<string, unknown>): object {
  const routes = (values.routes as Route[]).map(({ serves, ...route }) =>
    serves?.length ? { ...route, serves } : route,
  );
  return { ...values, routes };
}

function Routes({ routes }: Peer): ReactNode {
  if (routes.length === 0) return "None";
  return routes.map(({ app, mode, serves }) => (
    <Lines key={`${app} ${serves}`} second={`${MODES[mode]}: ${serves?.join(", ") ?? "all callbacks"}`}>
      {app}
    </Lines>
  ));
}

function PeerFields({ isNew }: { isNew: boolean }): ReactNode {
  const apps = useAll<{ code: string }>("/v1/apps").data ?? [];
  return (
    <>
      <TextField name="name" label="Name" isRequired />
      <TextField name="url" label="Its public URL" placeholder="https://west.example.com" isRequired />
      <TextField
        name="api_key"
        label="The key of a peer client there"
        type="password"
        isRequired={isNew}
        hint={!isNew && "Leave it empty to keep the stored one."}
      />
      <TextField
        name="weight"
        label="Weight"
        type="number"
        hint="Its share, beside the handlers and other peers."
        isRequired
      />
      <RowsField name="routes" label="Apps whose calls it takes" item="route" blank={{ mode: "overflow" }}>
        {(path) => (
          <>
            <div className="fields">
              <ChoiceField name={`${path}.app`} label="App" options={named(apps.map(({ code }) => code))} isRequired />
              <ChoiceField name={`${path}.mode`} label="When" options={MODES} />
            </div>
            <WordsField
              name={`${path}.serves`}
              label="Only these callbacks"
              placeholder="All, or such as read_users.v2"
            />
          </>
        )}
      </RowsField>
    </>
  );
}

export default function Peers(): ReactNode {
  const list = useList<Peer>("/v1/peers");
  const add = (
    <Action
      label="Add a peer"
      isPrimary
      fields={<PeerFields isNew />}
      initial={{ weight: 1, routes: [] }}
      done="Peer added"
      run={(values) => api("POST", "/v1/peers", peerOf(values))}
      onDone={list.reload}
    />
  );
  return (
    <Page title="Peers" about="Other gateways, to which this one passes some apps' calls." actions={add}>
      <div className="card">
        <List
          of={list}
          empty={<Empty title="No peer." />}
          actionsOf={({ id, name, url, weight, enabled, routes }) => [
            {
              label: "Edit",
              title: `Edit ${name}`,
              fields: <PeerFields isNew={false} />,
              initial: { name, url, weight, routes },
              done: "Saved",
              run: (values) => api("PATCH", `/v1/peers/${id}`, peerOf(values)),
            },
            {
              label: enabled ? "Disable" : "Enable",
              done: enabled ? "Peer disabled" : "Peer enabled",
              run: () => api("PATCH", `/v1/peers/${id}`, { enabled: !enabled }),
            },
            removal(`/v1/peers/${id}`, `No more calls are passed to ${name}.`),
          ]}
          columns={{
            Peer: ({ name, url }) => <Lines second={url}>{name}</Lines>,
            State: ({ enabled }) => <Badge state={enabled ? "enabled" : "disabled"} />,
            Routes,
          }}
        />
      </div>
    </Page>
  );
}
