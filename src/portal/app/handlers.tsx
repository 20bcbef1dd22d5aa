import type { ReactNode } from "react";
import { api, pretty, typedJson, useAll, useApi } from "../api.ts";
import { localId, milliseconds, named, vendorOfApp, withoutMinor } from "../format.ts";
import {
  AUTH_TYPES,
  AuthFields,
  type Destination,
  destinationBody,
  destinationValues,
  HeaderFields,
  LimitFields,
} from "../forms/destination.tsx";
import { ChoiceField, More, TextField, TickField, TicksField } from "../forms/fields.tsx";
import { useField, type Values } from "../forms/form.tsx";
import { rotation } from "../forms/rotation.tsx";
import type { AppProps, HandlerHealth } from "../model.ts";
import { Action, type ActionSpec } from "../ui/action.tsx";
import { Badge, Copy, Lines } from "../ui/basics.tsx";
import { List, removal, useList } from "../ui/list.tsx";
import { Empty, Page } from "../ui/page.tsx";
import { HandlerCondition } from "./health.tsx";

interface Handler extends Destination {
  id: string;
  name: string | null;
  format: string;
  serves: string[] | null;
  weight: number;
  certificate: string | null;
  encryption_key: object | null;
  public_key: string | null;
  enabled: boolean;
  disabled_reason: string | null;
}

const FORMATS = {
  envelope: "In an envelope",
  raw: "Bare, without context",
  form: "As a form (URL-encoded)",
  soap: "In a SOAP envelope",
};
const FORMAT_HINTS: Record<string, string> = {
  form: "The payload's properties become the form's fields.",
  soap: "For callbacks that are declared with an XSD.",
};
const SECRET: ActionSpec["reveals"] = ["signing_secret", "signing secret"];
const REFRESH_MS = 5000;

function HandlerFields({ code, callbacks, handler }: AppProps & { handler?: Handler }): ReactNode {
  const granted = useAll<{ name: string }>(`/v1/vendors/${vendorOfApp(code)}/certificates`).data ?? [];
  const { value: format = "" } = useField<string>("format");
  const names = callbacks.map(({ id }) => withoutMinor(localId(id)));
  return (
    <>
      <TextField
        name="url"
        label="URL"
        placeholder="https://example.com/callbacks"
        hint={handler && "Another host drops the stored credentials."}
        isRequired
      />
      <div className="fields">
        <TextField name="name" label="Name" />
        <ChoiceField name="format" label="Payloads are sent" options={FORMATS} hint={FORMAT_HINTS[format]} />
      </div>
      <AuthFields types={AUTH_TYPES} isNew={!handler} />
      <HeaderFields />
      <More title="Which calls, and how many">
        <TicksField name="serves" label="Serves only these" options={names} hint="With none ticked it serves all." />
        <div className="fields">
          <TextField name="weight" label="Weight" type="number" hint="Its share, beside the other handlers'." />
          <LimitFields />
        </div>
      </More>
      <More title="Certificate and encryption">
        <ChoiceField
          name="certificate"
          label="Client certificate"
          options={{ "": "None", ...named(granted.map(({ name }) => name)) }}
          hint="For mutual TLS. The operator grants certificates to a vendor."
        />
        <TextField name="encryption_key" label="Encrypt bodies to this key" type="code" hint="A public key as a JWK." />
        <TickField name="isEd25519" label="Also sign with Ed25519" hint="The handler then needs only a public key." />
        {handler?.public_key && <Copy label="Copy the public key" text={handler.public_key} />}
      </More>
    </>
  );
}

function valuesOf(handler: Handler): Values {
  const { name, format, serves, weight, certificate, encryption_key, public_key } = handler;
  return {
    ...destinationValues(handler),
    name,
    format,
    serves,
    weight,
    certificate,
    encryption_key: encryption_key && pretty(encryption_key),
    isEd25519: public_key !== null,
  };
}

function bodyOf(values: Values): Values {
  const { name = null, format, serves, weight = 1, certificate = null, encryption_key, isEd25519 } = values;
  return {
    ...destinationBody(values),
    ...{ name, format, weight, certificate },
    serves: (serves as string[] | null)?.length ? serves : null,
    encryption_key: typedJson(encryption_key, "encryption_key") ?? null,
    signature: isEd25519 ? "ed25519" : "hmac",
  };
}

export default function Handlers(app: AppProps): ReactNode {
  const path = `/v1/apps/${app.code}/handlers`;
  const list = useList<Handler>(path);
  const stats = useApi<{ handlers: HandlerHealth[] }>(`/v1/apps/${app.code}/stats`, REFRESH_MS);
  const healthOf = ({ id }: Handler): HandlerHealth | undefined =>
    stats.data?.handlers.find((handler) => handler.id === id);
  function reload(): void {
    list.reload();
    stats.reload();
  }
  const add = (
    <Action
      label="Add a handler"
      isPrimary
      fields={<HandlerFields {...app} />}
      initial={{ format: "envelope", auth: { type: "jwt" }, weight: 1 }}
      reveals={SECRET}
      run={(values) => api("POST", path, bodyOf(values))}
      onDone={reload}
    />
  );
  function actionsOf(handler: Handler): (ActionSpec | false)[] {
    const [own, { enabled }] = [`${path}/${handler.id}`, handler];
    const switching = { done: enabled ? "Disabled" : "Enabled", run: () => api("PATCH", own, { enabled: !enabled }) };
    return [
      !enabled && { label: "Enable", ...switching },
      {
        label: "Edit",
        title: "Edit the handler",
        fields: <HandlerFields {...app} handler={handler} />,
        initial: valuesOf(handler),
        done: "Saved",
        run: (values) => api("PATCH", own, bodyOf(values)),
      },
      enabled && { label: "Disable", ...switching },
      rotation("Rotate secret", own, SECRET),
      removal(own, `No more calls go to ${handler.url}. Waiting ones go to another handler, or wait for one.`),
    ];
  }
  return (
    <Page
      title="Handlers"
      about="The URLs at which this app serves its callbacks. Each call goes to one of them."
      actions={add}
    >
      <div className="card">
        <List
          of={{ ...list, reload }}
          empty={<Empty title="No handler yet.">Add the URL at which your app serves its callbacks.</Empty>}
          actionsOf={actionsOf}
          columns={{
            Handler: ({ name, url }) => <Lines second={name && url}>{name ?? url}</Lines>,
            Serves: ({ serves }) => serves?.join(", ") ?? "All",
            Health: (handler) => {
              const health = healthOf(handler);
              if (handler.enabled) return health && <HandlerCondition {...health} />;
              return (
                <Lines second={handler.disabled_reason}>
                  <Badge state="disabled" />
                </Lines>
              );
            },
            Latency: (handler) => milliseconds(healthOf(handler)?.latency_ms),
          }}
        />
      </div>
    </Page>
  );
}
