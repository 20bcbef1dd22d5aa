import { lazy, type ReactNode, useState } from "react";
import type { Schema } from "../model.ts";
import { Code, Copy, Dialog, Problem, useTask } from "./basics.tsx";

export const SchemaForm = lazy(() => import("./schema-form.tsx"));
export const Editor = lazy(() => import("./editor.tsx"));

export type Values = Record<string, unknown>;

interface ActionProps {
  label: string;
  isPrimary?: boolean;
  /** Asks for these values first. */
  form?: Schema;
  initial?: unknown;
  /** Or asks this question. */
  confirm?: string;
  /** The field of the answer that is shown only this once. */
  reveals?: string;
  run(values: Values): Promise<unknown>;
  onDone?(): void;
}

/** A button that does one thing through the API, and shows whatever that needs or brings. */
export function Action({ label, isPrimary, form, initial, confirm, reveals, run, onDone }: ActionProps): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const [revealed, setRevealed] = useState<string>();
  const task = useTask();
  const close = (): void => {
    if (revealed) onDone?.();
    setOpen(false);
    setRevealed(undefined);
  };
  const submit = (values: Values): Promise<void> =>
    task.run(async () => {
      const answer = (await run(values).catch((error) => {
        setOpen(true);
        throw error;
      })) as Record<string, string>;
      setRevealed(reveals && answer[reveals]);
      setOpen(reveals !== undefined);
      if (!reveals) onDone?.();
    });
  return (
    <>
      <button
        type="button"
        className={isPrimary ? "primary" : ""}
        disabled={task.isBusy}
        onClick={() => (form || confirm ? setOpen(true) : submit({}))}
      >
        {label}
      </button>
      {isOpen && (
        <Dialog title={label} onClose={close}>
          <Problem failure={task.failure} />
          {revealed ? (
            <>
              <p>Copy this {reveals?.replace("_", " ")} now. It is not shown again.</p>
              <Code text={revealed} />
              <Copy text={revealed} />
            </>
          ) : form ? (
            <SchemaForm
              schema={form}
              initial={initial}
              submitLabel="Save"
              onSubmit={(values) => submit(values as Values)}
            />
          ) : (
            confirm && (
              <>
                <p>{confirm}</p>
                <button type="button" className="primary" onClick={() => submit({})}>
                  Confirm
                </button>
              </>
            )
          )}
        </Dialog>
      )}
    </>
  );
}
