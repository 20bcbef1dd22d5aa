import { type ReactNode, useState } from "react";
import { api, type Fault } from "../api.ts";
import { type Callback, shortId } from "../model.ts";
import { Action } from "../ui/action.tsx";
import { Badge, Dialog, Problem, useTask } from "../ui/basics.tsx";
import { Remove, Resource } from "../ui/resource.tsx";

function Import({ code, onDone }: { code: string; onDone(): void }): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const [result, setResult] = useState<{ changes: unknown[]; left_out: Fault[] }>();
  const task = useTask();
  const upload = (file?: File) =>
    file &&
    task.run(async () => setResult(await api("POST", `/v1/apps/${code}/openapi`, await file.text()))).then(onDone);
  return (
    <>
      <button type="button" onClick={() => setOpen(true)}>
        Import OpenAPI
      </button>
      {isOpen && (
        <Dialog title="Import OpenAPI" onClose={() => setOpen(false)}>
          <label className="field">
            An OpenAPI 3.0 or 3.1 file, in JSON or YAML
            <input type="file" onChange={(event) => upload(event.target.files?.[0])} />
          </label>
          <Problem failure={task.failure} />
          {result && (
            <>
              <p role="status">Imported as drafts: {result.changes.length}.</p>
              <ul>
                {result.left_out.map(({ pointer, message }) => (
                  <li key={pointer + message}>
                    <code>{pointer}</code> {message}
                  </li>
                ))}
              </ul>
            </>
          )}
        </Dialog>
      )}
    </>
  );
}

const NEXT_STATE: Record<string, [label: string, state: string]> = {
  published: ["Deprecate", "deprecated"],
  deprecated: ["Retire", "retired"],
};

export function Callbacks({ code }: { code: string }): ReactNode {
  const here = `#/apps/${code}`;
  return (
    <Resource<Callback>
      title="Callbacks"
      path={`/v1/apps/${code}/callbacks`}
      empty="No callback yet. Declare one, or import an OpenAPI file."
      columns={{
        Name: ({ id, name }) => <a href={`${here}/callbacks/${shortId(id)}`}>{name}</a>,
        CTI: ({ id }) => <code>{shortId(id)}</code>,
        State: ({ state }) => <Badge state={state} />,
      }}
      actions={(reload) => (
        <>
          <Import code={code} onDone={reload} />
          <a className="button primary" href={`${here}/callbacks/new`}>
            Declare a callback
          </a>
        </>
      )}
      rowActions={({ id, state }, reload) => {
        const path = `/v1/apps/${code}/callbacks/${id}`;
        const [label, next] = NEXT_STATE[state] ?? [];
        return (
          <>
            <a className="button" href={`${here}/console/${shortId(id)}`}>
              Test
            </a>
            <a className="button" href={`${here}/callbacks/new/${shortId(id)}`}>
              New version
            </a>
            {label && (
              <Action
                label={label}
                confirm={`It will be ${next}.`}
                run={() => api("PATCH", path, { state: next })}
                onDone={reload}
              />
            )}
            {state === "draft" && <Remove path={path} onDone={reload} />}
          </>
        );
      }}
    />
  );
}
