// The constructor's fields for what a block sends, how it pages and when it refreshes.

import { type ReactNode, useState } from "react";
import type { Block, TablePaging } from "../../database/columns.ts";
import { parseExactly } from "../api.ts";
import { isContract, named } from "../format.ts";
import { ChoiceField, Labelled, More, TextField, Tick, TicksField, WordsField } from "../forms/fields.tsx";
import { useField } from "../forms/form.tsx";
import type { Callback } from "../model.ts";
import { DEFAULT_SIZE } from "./paging.ts";
import { requestFields } from "./schema-fields.ts";

/** An app's own callbacks go by their short names, and the others by whose they are. */
export function choicesOf(versions: Map<string, Callback>, appCode: string): Record<string, string> {
  const shown = (id: string): string => (id.startsWith(`${appCode}.`) ? id.slice(appCode.length + 1) : id);
  return Object.fromEntries([...versions].map(([id, { name }]) => [id, `${name} (${shown(id)})`]));
}

export function AppField({ path }: { path: string }): ReactNode {
  const { value: callback = "" } = useField<string>(`${path}.callback`);
  if (!isContract(callback)) return null;
  return (
    <TextField
      name={`${path}.app`}
      label="In the app"
      hint="Its code. If empty: this app, or else the tenant's only one that shares the contract."
    />
  );
}

function objectIn(text: string): object | undefined {
  try {
    return text.trim().startsWith("{") ? parseExactly<object>(text) : undefined;
  } catch {
    return undefined;
  }
}

/** Text that is no JSON object is kept as it is, so that saving it is refused. */
export function FixedField({ path }: { path: string }): ReactNode {
  const { value, set } = useField<object | string>(`${path}.fixed`);
  const [text, setText] = useState(typeof value === "object" ? JSON.stringify(value) : (value ?? ""));
  function change(next: string): void {
    setText(next);
    set(objectIn(next) ?? (next.trim() || undefined));
  }
  const hint =
    typeof value === "string"
      ? "This is not a JSON object yet."
      : "A JSON object, sent with each call. Visitors can see it, and cannot change it.";
  return (
    <Labelled name={`${path}.fixed`} label="Fixed values" hint={hint}>
      {(control) => (
        <input
          {...control}
          placeholder='{"state": "open"}'
          spellCheck={false}
          value={text}
          onChange={({ target }) => change(target.value)}
        />
      )}
    </Labelled>
  );
}

function PagingFields({ path, callback }: { path: string; callback?: Callback }): ReactNode {
  const { value: paging, set } = useField<TablePaging>(path);
  const isBuiltIn = callback?.id.includes("callback.v2.0~") ?? false;
  const fields = named(requestFields(callback));
  const asPath = "A property of the reply, such as";
  return (
    <>
      <Tick
        label="Ask for the rows a page at a time"
        isOn={!!paging}
        onChange={(isOn) => set(isOn ? { by: "cursor", size: DEFAULT_SIZE } : undefined)}
      />
      {paging && (
        <div className="fields">
          <ChoiceField
            name={`${path}.by`}
            label="Pages go by"
            options={{ cursor: "Cursor", offset: "Offset" }}
            onChosen={(by) => set({ ...paging, by: by as TablePaging["by"], next_at: undefined })}
          />
          <TextField name={`${path}.size`} label="Rows on a page" type="number" />
          <ChoiceField
            name={`${path}.position_field`}
            label={`The ${paging.by} is sent in`}
            options={isBuiltIn ? { "": "The callback's own paging", ...fields } : fields}
          />
          {(paging.position_field || paging.size_field) && (
            <ChoiceField
              name={`${path}.size_field`}
              label="The size is sent in"
              options={{ "": "No field", ...fields }}
            />
          )}
          {paging.by === "cursor" && (
            <TextField name={`${path}.next_at`} label="The next cursor is in" hint={`${asPath} meta.next.`} />
          )}
          <TextField name={`${path}.total_at`} label="The total is in" hint={`${asPath} meta.total.`} />
        </div>
      )}
    </>
  );
}

function RefreshFields({ path, actions }: { path: string; actions: string[] }): ReactNode {
  const after = useField<string[]>(`${path}.refresh_after`);
  return (
    <>
      <WordsField
        name={`${path}.refresh_on`}
        label="Refresh on these events"
        placeholder="order.paid"
        hint="The app needs the scope events:<type> for each. The preview hears none."
      />
      <Tick
        label="Refresh after every button and form"
        isOn={!after.value}
        onChange={(isOn) => after.set(isOn ? undefined : [])}
      />
      {after.value && <TicksField name={`${path}.refresh_after`} label="Only after these" options={actions} />}
    </>
  );
}

/** `actions` are the callbacks of the page's buttons and forms. */
export function BlockOptions({
  path,
  callback,
  actions,
}: {
  path: string;
  callback?: Callback;
  actions: string[];
}): ReactNode {
  const isTable = useField<Block>(path).value?.kind === "table";
  const fields = requestFields(callback);
  return (
    <>
      <More title="Inputs and fixed values">
        {fields.length > 0 && (
          <TicksField
            name={`${path}.inputs`}
            label="The visitor fills in"
            options={fields}
            hint={isTable ? undefined : "With none chosen, all that are not fixed."}
          />
        )}
        <FixedField path={path} />
      </More>
      {isTable && (
        <>
          <More title="Paging">
            <PagingFields path={`${path}.paging`} callback={callback} />
          </More>
          <More title="Refreshing">
            <RefreshFields {...{ path, actions }} />
          </More>
        </>
      )}
    </>
  );
}
