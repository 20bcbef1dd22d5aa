// The callbacks to which a client's key is limited.
import type { ReactNode } from "react";
import { WordsField } from "../forms/fields.tsx";
import type { Values } from "../forms/form.tsx";

export function LimitField(): ReactNode {
  return (
    <WordsField
      name="callbacks"
      label="Only these callbacks"
      placeholder="pg.jump.read_users.v1, a.p.rate.v1"
      hint="For an agent: the key can then only call these and read its own calls. Leave it empty for no limit."
    />
  );
}

/** A field that was typed in and emptied holds an empty list, which the gateway would refuse. */
export function withoutEmptyLimit({ callbacks, ...values }: Values): Values {
  return Array.isArray(callbacks) && callbacks.length > 0 ? { ...values, callbacks } : values;
}

export function Limit({ callbacks }: { callbacks: string[] | null }): ReactNode {
  return (
    callbacks?.map((name) => (
      <div key={name}>
        <code>{name}</code>
      </div>
    )) ?? "Any callback"
  );
}
