import type { ReactNode } from "react";
import { KeyList } from "../account/keys.tsx";
import { api, download, pretty, typedJson, useApi } from "../api.ts";
import { formatCount, plural } from "../format.ts";
import { ChoiceField, More, TextField, WordsField } from "../forms/fields.tsx";
import { LOG_BODIES } from "../model.ts";
import { go } from "../router.ts";
import { Action } from "../ui/action.tsx";
import { Code, Facts, WhenLoaded } from "../ui/basics.tsx";
import { removal } from "../ui/list.tsx";
import { Page, Section } from "../ui/page.tsx";

interface App {
  name: string;
  endpoint_id: string;
  retention_days: number;
  log_bodies: string;
  max_backlog: number;
  ledgers: number;
  scopes: string[];
  settings_schema: unknown;
  powerauth_application_id: string | null;
}

const fields = (
  <>
    <TextField name="name" label="Name" isRequired />
    <div className="fields">
      <TextField name="retention_days" label="Days for which the log is kept" type="number" isRequired />
      <ChoiceField name="log_bodies" label="Payloads and replies in the log" options={LOG_BODIES} />
    </div>
    <WordsField
      name="scopes"
      label="Scopes to ask tenants for"
      placeholder="alerts:write, data:read"
      hint="Those of its callbacks' events are asked for anyway."
    />
    <TextField
      name="settings_schema"
      label="Schema of a tenant's settings"
      type="code"
      hint="A JSON Schema of {identity, secrets, extra}. The form for installing is made from it."
    />
    <TextField
      name="powerauth_application_id"
      label="PowerAuth application id"
      placeholder="mobile-token"
      hint="What PowerAuth's routes and callbacks call this app. Without one they use its code."
    />
    <More title="Capacity">
      <div className="fields">
        <ChoiceField
          name="ledgers"
          label="Partitions for its log and deliveries"
          options={{ 4: "4", 8: "8", 16: "16", 32: "32" }}
          hint="It can only grow."
        />
        <TextField name="max_backlog" label="Waiting calls in each, at most" type="number" isRequired />
      </div>
    </More>
  </>
);

export default function Settings({ code }: { code: string }): ReactNode {
  const path = `/v1/apps/${code}`;
  const app = useApi<App>(path);
  const exportManifest = (
    <Action label="Export the manifest" run={() => download(`${path}/manifest`, `${code}.json`)} />
  );
  return (
    <Page title="Settings and keys" actions={exportManifest}>
      <WhenLoaded of={app}>
        {({
          name,
          endpoint_id,
          retention_days,
          log_bodies,
          max_backlog,
          ledgers,
          scopes,
          settings_schema,
          powerauth_application_id,
        }) => {
          const schema = settings_schema ? pretty(settings_schema) : "";
          const actions = (
            <>
              <Action
                label="Edit"
                title="Edit the app"
                fields={fields}
                initial={{
                  name,
                  retention_days,
                  log_bodies,
                  max_backlog,
                  ledgers: String(ledgers),
                  scopes,
                  settings_schema: schema,
                  powerauth_application_id,
                }}
                done="Saved"
                run={async (values) =>
                  api("PATCH", path, {
                    ...values,
                    ledgers: Number(values.ledgers),
                    powerauth_application_id: values.powerauth_application_id ?? null,
                    settings_schema: typedJson(values.settings_schema, "settings_schema") ?? null,
                  })
                }
                onDone={app.reload}
              />
              <Action
                {...removal(
                  path,
                  `${name} is deleted with its log, and ${code} can never be used again.`,
                  "Delete the app",
                )}
                onDone={() => go("/apps")}
              />
            </>
          );
          return (
            <Section title="Settings" actions={actions}>
              <Facts
                of={{
                  Name: name,
                  Code: <code>{code}</code>,
                  "Endpoint id": <code>{endpoint_id}</code>,
                  "PowerAuth id": powerauth_application_id && <code>{powerauth_application_id}</code>,
                  "Log kept for": plural(retention_days, "day"),
                  "Payloads logged": LOG_BODIES[log_bodies],
                  "Waiting calls": `At most ${formatCount(max_backlog)} in each of ${ledgers} partitions`,
                  Scopes: scopes.join(", "),
                  "Tenants' settings": schema && <Code text={schema} />,
                }}
              />
            </Section>
          );
        }}
      </WhenLoaded>
      <KeyList owner={path} />
    </Page>
  );
}
