// What else can be done to an endpoint than editing it.

import { api, typedJson } from "../api.ts";
import { named } from "../format.ts";
import { ChoiceField, TextField } from "../forms/fields.tsx";
import { go } from "../router.ts";
import type { ActionSpec } from "../ui/action.tsx";
import { removal } from "../ui/list.tsx";
import { type Endpoint, nameOfEndpoint, TEST_TYPE, typesHeard, type WebhookProps } from "./model.ts";

function testing({ base, here, types }: WebhookProps, { id, events }: Endpoint): ActionSpec {
  const names = [...typesHeard(types, events).map(({ type }) => type), TEST_TYPE];
  return {
    label: "Send a test event",
    submitLabel: "Send",
    initial: { type: names[0] },
    fields: (
      <>
        <ChoiceField name="type" label="Event type" options={named(names)} />
        <TextField
          name="payload"
          label="Data"
          type="code"
          hint="JSON. Left empty, the type's example is sent. A test is tried once, whatever the filter says."
        />
      </>
    ),
    async run({ type, payload }) {
      const body = { type, payload: typedJson(payload, "payload") };
      const sent = await api<{ id: string }>("POST", `${base}/endpoints/${id}/test`, body);
      go(`${here}/endpoints/${id}/${sent.id}`);
    },
  };
}

export function actionsOfEndpoint(
  props: WebhookProps,
  endpoint: Endpoint,
): Record<"test" | "toggle" | "remove", ActionSpec> {
  const { id, status } = endpoint;
  const path = `${props.base}/endpoints/${id}`;
  const toggles = {
    active: { label: "Pause", done: "Paused. Its events wait until you resume it." },
    paused: { label: "Resume", done: "Resumed" },
    disabled: { label: "Enable", done: "Enabled. Recover what it has missed." },
  };
  return {
    test: testing(props, endpoint),
    toggle: { ...toggles[status], run: () => api("PATCH", path, { enabled: status !== "active" }) },
    remove: {
      ...removal(path, `${nameOfEndpoint(endpoint)} gets no more events, and those that wait for it are canceled.`),
      onDone() {
        go(`${props.here}/endpoints`);
        props.reloadEndpoints();
      },
    },
  };
}
