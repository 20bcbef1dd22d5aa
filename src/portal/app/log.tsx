import { type ReactNode, useState } from "react";
import { api } from "../api.ts";
import { shortId, type Transaction } from "../model.ts";
import { Action } from "../ui/action.tsx";
import { Badge, Time } from "../ui/basics.tsx";
import { Resource } from "../ui/resource.tsx";
import { milliseconds } from "./overview.tsx";

const STATUSES = ["pending", "awaiting_approval", "succeeded", "failed", "rejected", "canceled"];

export function Log({ code }: { code: string }): ReactNode {
  const [values, setValues] = useState<Record<string, string>>({});
  const [isLive, setLive] = useState(true);
  const [failedCount, setFailedCount] = useState<number>();
  const filter = Object.fromEntries(Object.entries(values).filter(([, value]) => value));
  const path = `/v1/apps/${code}/transactions`;
  const retry = (dry_run: boolean) =>
    api<{ matched: number }>("POST", `${path}/retry`, { ...filter, status: "failed", dry_run });
  const set = (name: string, value: string): void => {
    setValues({ ...values, [name]: value });
    setFailedCount(undefined);
  };
  const input = (label: string, name: string, type = "text"): ReactNode => (
    <label className="field">
      {label}
      <input
        type={type}
        onKeyDown={(event) => event.key === "Enter" && event.currentTarget.blur()}
        onBlur={({ target: { value } }) => set(name, value && type !== "text" ? new Date(value).toISOString() : value)}
      />
    </label>
  );
  return (
    <Resource<Transaction>
      title="Log"
      path={`${path}?${new URLSearchParams(filter)}`}
      everyMs={isLive ? 2000 : undefined}
      empty={
        <>
          No transaction matches. <a href={`#/apps/${code}/console`}>Make a test call</a>.
        </>
      }
      columns={{
        Status: ({ status }) => <Badge state={status} />,
        Callback: ({ id, callback_id }) => (
          <a href={`#/apps/${code}/log/${id}`}>{shortId(callback_id).slice(code.length + 1)}</a>
        ),
        Mode: ({ mode }) => mode,
        Attempts: ({ attempts }) => attempts.length,
        Took: ({ attempts }) => milliseconds(attempts.at(-1)?.duration_ms),
        When: ({ created_at }) => <Time at={created_at} />,
      }}
      actions={(reload) => (
        <>
          <label className="tick">
            <input type="checkbox" checked={isLive} onChange={(event) => setLive(event.target.checked)} />
            Live
          </label>
          {failedCount ? (
            <Action
              key="retry"
              label={`Retry ${failedCount} failed`}
              isPrimary
              run={() => retry(false).then(() => setFailedCount(undefined))}
              onDone={reload}
            />
          ) : (
            <Action
              key="count"
              label={failedCount === 0 ? "None has failed" : "Retry all failed…"}
              run={async () => setFailedCount((await retry(true)).matched)}
            />
          )}
        </>
      )}
    >
      <div className="fields">
        <label className="field">
          Status
          <select onChange={(event) => set("status", event.target.value)}>
            <option value="">any</option>
            {STATUSES.map((status) => (
              <option key={status}>{status}</option>
            ))}
          </select>
        </label>
        {input("Callback's CTI", "callback_id")}
        {input("Tenant id", "tenant_id")}
        {input("Since", "since", "datetime-local")}
        {input("Until", "until", "datetime-local")}
      </div>
    </Resource>
  );
}
