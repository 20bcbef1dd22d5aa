import { type ReactNode, useState } from "react";
import { keyOfToken } from "../../core/json/pointer.ts";
import { api, type Fault, type Loaded } from "../api.ts";
import { Implemented } from "../contracts/implemented.tsx";
import { versionActions } from "../contracts/versions.ts";
import { localId, shortId } from "../format.ts";
import type { Callback, Contract } from "../model.ts";
import { go } from "../router.ts";
import type { ActionSpec } from "../ui/action.tsx";
import { Badge, Lines, Problem, useTask } from "../ui/basics.tsx";
import { Dialog } from "../ui/dialog.tsx";
import { List, useList } from "../ui/list.tsx";
import { Empty, Page } from "../ui/page.tsx";

function Remarks({ title, faults }: { title: string; faults: Fault[] }): ReactNode {
  if (faults.length === 0) return null;
  return (
    <div>
      <h3>{title}</h3>
      <ul className="remarks">
        {faults.map(({ pointer, message }) => (
          <li key={pointer + message}>
            <code className="muted">{keyOfToken(pointer).replace("/paths//", "/")}</code>
            <div>{message}</div>
          </li>
        ))}
      </ul>
    </div>
  );
}

function Import({ code, onDone }: { code: string; onDone(): void }): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const [result, setResult] = useState<{ changes: unknown[]; left_out: Fault[]; warnings: Fault[] }>();
  const task = useTask();
  async function upload(file?: File): Promise<void> {
    if (!file) return;
    setResult(undefined);
    await task.run(async () => setResult(await api("POST", `/v1/apps/${code}/openapi`, await file.text())));
    onDone();
  }
  return (
    <>
      <button type="button" onClick={() => setOpen(true)}>
        Import OpenAPI
      </button>
      {isOpen && (
        <Dialog title="Import OpenAPI" onClose={() => setOpen(false)}>
          <label className="field">
            An OpenAPI 3 or Swagger 2.0 file, in JSON or YAML
            <input type="file" onChange={(event) => upload(event.target.files?.[0])} />
          </label>
          <Problem failure={task.failure} />
          {result && (
            <>
              <p role="status">Imported as drafts: {result.changes.length}.</p>
              <Remarks title="Left out" faults={result.left_out} />
              <Remarks title="Imported, with a warning" faults={result.warnings} />
            </>
          )}
        </Dialog>
      )}
    </>
  );
}

function describeHeard(heard: Callback["events"][number]): string {
  if (typeof heard === "string") return heard;
  const how = [heard.filter && "filtered", heard.transform && "transformed"].filter(Boolean).join(" and ");
  return how ? `${heard.type} (${how})` : heard.type;
}

export default function Callbacks({ code, contracts }: { code: string; contracts: Loaded<Contract[]> }): ReactNode {
  const here = `/apps/${code}`;
  const list = useList<Callback>(`/v1${here}/callbacks`);
  const actionsOf = (callback: Callback): (ActionSpec | false)[] => [
    { label: "Test", run: async () => go(`${here}/console/${shortId(callback.id)}`) },
    ...versionActions(code, callback),
  ];
  const actions = (
    <>
      <Import code={code} onDone={list.reload} />
      <a className="button primary" href={`#${here}/callbacks/new`}>
        Declare a callback
      </a>
    </>
  );
  return (
    <Page
      title="Callbacks"
      about="What the platform can ask of this app, with the schemas of each request and its responses."
      actions={actions}
    >
      <div className="card">
        <List
          of={list}
          empty={
            <Empty title="No callback of its own yet.">
              Declare one, import an OpenAPI file, or implement a platform contract.
            </Empty>
          }
          actionsOf={actionsOf}
          columns={{
            Callback: ({ id, name }) => (
              <Lines second={localId(id)}>
                <a href={`#${here}/callbacks/${shortId(id)}`}>{name}</a>
              </Lines>
            ),
            State: ({ state }) => <Badge state={state} />,
            Hears: ({ events }) => events.map(describeHeard).join(", ") || "–",
          }}
        />
      </div>
      <Implemented code={code} contracts={contracts} />
    </Page>
  );
}
