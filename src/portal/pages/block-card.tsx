// One block of a page while it is edited.

import { type ReactNode, useState } from "react";
import type { Block } from "../../database/columns.ts";
import { named } from "../format.ts";
import { ChoiceField, type FieldProps, RowsField, TextField, TicksField, WordsField } from "../forms/fields.tsx";
import { useField } from "../forms/form.tsx";
import type { Callback } from "../model.ts";
import { Section } from "../ui/page.tsx";
import { AppField, BlockOptions, choicesOf, FixedField } from "./block-options.tsx";
import { listFields, requestFields, rowFields } from "./schema-fields.ts";

/** Ticks where a schema names the fields, and free text where it does not. */
function FieldNames({ options, ...field }: FieldProps & { options: string[] }): ReactNode {
  return options.length > 0 ? <TicksField {...field} options={options} /> : <WordsField {...field} />;
}

interface Usable {
  code: string;
  /** What the page may call, by major version. */
  versions: Map<string, Callback>;
}

function ButtonFields({ path, code, versions, columns }: Usable & { path: string; columns: string[] }): ReactNode {
  const app = useField<string>(`${path}.app`);
  const [{ value: name = "" }, fields] = [useField<string>(`${path}.callback`), useField<string[]>(`${path}.fields`)];
  const sendable = (callback: string): string[] =>
    requestFields(versions.get(callback)).filter((field) => columns.length === 0 || columns.includes(field));
  return (
    <>
      <TextField name={`${path}.label`} label="Button's label" isRequired />
      <ChoiceField
        name={`${path}.callback`}
        label="It calls"
        options={choicesOf(versions, code)}
        onChosen={(callback) => {
          fields.set(sendable(callback));
          app.set(undefined);
        }}
        isRequired
      />
      <AppField path={path} />
      {name && (
        <FieldNames
          key={name}
          name={`${path}.fields`}
          label="With these fields of its row"
          options={sendable(name).length > 0 ? sendable(name) : columns}
        />
      )}
      {name && <FixedField path={path} />}
    </>
  );
}

interface CardProps extends Usable {
  index: number;
  count: number;
  /** The callbacks of the page's buttons and forms. */
  pageActions: string[];
  onMove(from: number, to: number): void;
  onRemove(): void;
}

export function BlockCard({ index, count, code, versions, pageActions, onMove, onRemove }: CardProps): ReactNode {
  const path = `blocks.${index}`;
  const { value, set } = useField<Block>(path);
  const [isHeld, setHeld] = useState(false);
  const block = value as Block;
  const [lists, columns] = [
    listFields(versions.get(block.callback)),
    rowFields(versions.get(block.callback), block.rows_at),
  ];
  const name = block.title || `Block ${index + 1}`;
  const actions = (
    <>
      <span
        className="grip"
        title="Drag to reorder"
        onPointerDown={() => setHeld(true)}
        onPointerUp={() => setHeld(false)}
      >
        ⠿
      </span>
      <button
        type="button"
        aria-label={`Move ${name} up`}
        disabled={index === 0}
        onClick={() => onMove(index, index - 1)}
      >
        ↑
      </button>
      <button
        type="button"
        aria-label={`Move ${name} down`}
        disabled={index === count - 1}
        onClick={() => onMove(index, index + 1)}
      >
        ↓
      </button>
      <button type="button" aria-label={`Remove ${name}`} onClick={onRemove}>
        Remove
      </button>
    </>
  );
  function startOver(callback: string): void {
    const rows_at = block.kind === "table" ? listFields(versions.get(callback))[0] : undefined;
    set({
      ...block,
      callback,
      title: block.title || (versions.get(callback)?.name ?? ""),
      rows_at,
      ...{ columns: undefined, app: undefined, inputs: undefined, fixed: undefined, paging: undefined },
    });
  }
  return (
    <li
      draggable={isHeld}
      onDragStart={({ dataTransfer }) => dataTransfer.setData("application/x-block", String(index))}
      onDragEnd={() => setHeld(false)}
      onDragOver={(event) => event.dataTransfer.types.includes("application/x-block") && event.preventDefault()}
      onDrop={({ dataTransfer }) =>
        dataTransfer.types.includes("application/x-block") &&
        onMove(Number(dataTransfer.getData("application/x-block")), index)
      }
    >
      <Section title={`${index + 1}. ${block.kind === "table" ? "Table" : "Form"}`} actions={actions}>
        <div className="fields">
          <ChoiceField
            name={`${path}.callback`}
            label={block.kind === "table" ? "Shows the reply of" : "Sends to"}
            options={choicesOf(versions, code)}
            onChosen={startOver}
            isRequired
          />
          <TextField name={`${path}.title`} label="Heading" isRequired />
          <AppField path={path} />
        </div>
        {block.kind === "table" && block.callback && (
          <>
            {lists.length > 0 && (
              <ChoiceField name={`${path}.rows_at`} label="The rows are in" options={named(lists)} />
            )}
            {lists.length === 0 && columns.length === 0 && (
              <TextField
                name={`${path}.rows_at`}
                label="The rows are in"
                hint="A property of the reply, unless the reply is the list."
              />
            )}
            <FieldNames
              key={block.callback}
              name={`${path}.columns`}
              label="Columns"
              hint="With none chosen, all are shown."
              options={columns}
            />
            <RowsField name={`${path}.buttons`} label="Buttons on each row" item="button" blank={{ fields: [] }}>
              {(button) => <ButtonFields path={button} {...{ code, versions, columns }} />}
            </RowsField>
          </>
        )}
        {block.callback && (
          <BlockOptions
            key={block.callback}
            path={path}
            callback={versions.get(block.callback)}
            actions={pageActions}
          />
        )}
      </Section>
    </li>
  );
}
