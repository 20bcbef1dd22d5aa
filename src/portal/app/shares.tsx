import type { ReactNode } from "react";
import { api, pretty, useApi } from "../api.ts";
import { named, shortId } from "../format.ts";
import { ChoiceField, TextField } from "../forms/fields.tsx";
import { type AppProps, type Callback, callbackOptions } from "../model.ts";
import { Action } from "../ui/action.tsx";
import { Code, Lines } from "../ui/basics.tsx";
import { List, removal, useList } from "../ui/list.tsx";
import { Empty, Page, Section } from "../ui/page.tsx";

export default function Shares({ code, callbacks }: AppProps): ReactNode {
  const path = `/v1/apps/${code}/shares`;
  const shares = useList<{ id: string; callback: string | null; event: string; with: string }>(path);
  const catalogue = useList<Callback & { app: string }>(`/v1/apps/${code}/catalogue`);
  const contracts = useApi<{ implements: string[] }>(`/v1/apps/${code}`).data?.implements ?? [];
  const options = { ...callbackOptions(callbacks), ...named(contracts) };
  const sharing = (label: string, field: ReactNode, initial: Record<string, unknown>): ReactNode => (
    <Action
      {...{ label, initial }}
      fields={
        <>
          {field}
          <TextField
            name="with"
            label="With this app"
            hint="Its code, such as acme.shop, or * for all apps."
            isRequired
          />
        </>
      }
      done="Shared"
      run={(values) => api("POST", path, values)}
      onDone={shares.reload}
    />
  );
  const actions = (
    <>
      {sharing("Share an event", <TextField name="event" label="Event" isRequired />, { event: `app.${code}.` })}
      {sharing("Share a callback", <ChoiceField name="callback" label="Callback" options={options} isRequired />, {
        callback: Object.keys(options)[0],
      })}
    </>
  );
  return (
    <Page
      title="Shares"
      about="A share lets another app call a callback of this one, or hear its event."
      actions={actions}
    >
      <Section title="Shared by this app">
        <List
          of={shares}
          empty={<Empty title="Nothing is shared." />}
          actionsOf={({ id }) => [removal(`${path}/${id}`, "The other app's waiting calls are canceled.", "Take back")]}
          columns={{
            What: ({ callback, event }) => (
              <Lines second={callback ? "Callback" : "Event"}>{shortId(callback ?? event)}</Lines>
            ),
            With: (share) => (share.with === "*" ? "all apps" : share.with),
          }}
        />
      </Section>
      <Section title="What this app can call">
        <List
          of={catalogue}
          empty={
            <Empty title="Nothing yet.">Its own callbacks, and those that others share with it, will be here.</Empty>
          }
          columns={{
            Callback: ({ id, name }) => <Lines second={shortId(id)}>{name}</Lines>,
            App: ({ app }) => app,
            Schemas: ({ request, responses }) => (
              <details>
                <summary>Show</summary>
                <Code text={pretty({ request, responses })} />
              </details>
            ),
          }}
        />
      </Section>
    </Page>
  );
}
