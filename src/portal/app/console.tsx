import { type ReactNode, useState } from "react";
import { type Failure, go, parseExactly, pretty, send } from "../api.ts";
import { type Callback, shortId } from "../model.ts";
import { Editor, SchemaForm } from "../ui/action.tsx";
import { Code, Problem, Section, useTask } from "../ui/basics.tsx";
import { TransactionScreen } from "./transaction.tsx";

/** A synchronous call's record leaves the gateway a moment after its answer. */
const LOG_DELAY_MS = 400;

export function Console({
  code,
  callbacks,
  named,
}: {
  code: string;
  callbacks: Callback[];
  named?: string;
}): ReactNode {
  const callback = callbacks.find(({ id }) => shortId(id) === named) ?? callbacks[0];
  const [text, setText] = useState(callback?.request?.xsd ? "" : "{}");
  const [headers, setHeaders] = useState<Record<string, string>>({});
  const [answer, setAnswer] = useState<{ status: number; body: string; failure?: Failure }>();
  const [transactionId, setTransactionId] = useState<string | null>();
  const task = useTask();
  if (!callback)
    return (
      <Section title="Test console">
        <p className="empty">
          There is nothing to call yet. <a href={`#/apps/${code}/callbacks/new`}>Declare a callback</a>.
        </p>
      </Section>
    );

  const call = () =>
    task.run(async () => {
      setTransactionId(null);
      const response = await send(
        "POST",
        `/v1/callbacks/${callback.id}`,
        text,
        Object.fromEntries(Object.entries(headers).filter(([, value]) => value)),
      );
      const [type, body] = [response.headers.get("content-type") ?? "", await response.text()];
      setAnswer({
        status: response.status,
        body: type.includes("json") ? pretty(parseExactly(body)) : body,
        failure: type.includes("problem") ? JSON.parse(body) : undefined,
      });
      setTimeout(() => setTransactionId(response.headers.get("ringback-transaction")), LOG_DELAY_MS);
    });
  const header = (label: string, name: string): ReactNode => (
    <label className="field">
      {label}
      <input onChange={(event) => setHeaders({ ...headers, [name]: event.target.value })} />
    </label>
  );
  const picker = (
    <select
      aria-label="Callback"
      value={shortId(callback.id)}
      onChange={(event) => go(`/apps/${code}/console/${event.target.value}`)}
    >
      {callbacks.map(({ id }) => (
        <option key={id}>{shortId(id)}</option>
      ))}
    </select>
  );
  return (
    <>
      <Section title="Test console" actions={picker}>
        <div className="fields">
          {header("Tenant id, if not the platform", "ringback-tenant")}
          {callback.approval && header("Approver", "ringback-user")}
        </div>
        <label className="tick">
          <input
            type="checkbox"
            onChange={(event) => setHeaders({ ...headers, prefer: event.target.checked ? "respond-async" : "" })}
          />
          Store and retry
        </label>
        <div className="split">
          <div>
            <SchemaForm
              schema={callback.request?.schema ?? { type: "object" }}
              submitLabel="Send"
              isUnchecked
              onChange={(values) => setText(pretty(values))}
              onSubmit={call}
            />
          </div>
          <Editor
            label="Payload"
            text={text}
            onChange={setText}
            faults={answer?.failure?.code === "invalid_payload" ? answer.failure.errors : []}
          />
        </div>
        <Problem failure={task.failure} />
      </Section>
      {answer && (
        <Section title={`The client gets ${answer.status}`}>
          <Code text={answer.body} />
        </Section>
      )}
      {transactionId && <TransactionScreen key={transactionId} id={transactionId} />}
    </>
  );
}
