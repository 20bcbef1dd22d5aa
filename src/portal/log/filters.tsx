// The log's filters: as pickers, and as the API takes them.
import type { ReactNode } from "react";
import { describeCause } from "../../core/cause.ts";
import type { Query } from "../api.ts";
import { inWords, localId, named, withoutMinor } from "../format.ts";
import { type AppProps, eventsHeard, MODE_NAMES } from "../model.ts";
import { changeQuery, usePlace } from "../router.ts";
import { TenantFilter } from "../tenants/picker.tsx";
import { Filter } from "../ui/filter-bar.tsx";

const STATUS_NAMES = named(["pending", "awaiting_approval", "succeeded", "failed", "rejected", "canceled"], inWords);

const CAUSES = {
  handler_error: "An error status",
  ...named(
    [
      "handler_timeout",
      "handler_unreachable",
      "invalid_response",
      "no_handler",
      "rate_limited",
      "invalid_payload",
      "not_installed",
      "loop_detected",
    ],
    (error_code) => describeCause({ error_code, status_code: null, declared_refusal: false }),
  ),
};

const COMMON_STATUS_CODES = ["200", "400", "401", "403", "404", "409", "410", "422", "429", "500", "502", "503", "504"];
const RANGES = { 900: "Last 15 minutes", 3600: "Last hour", 86400: "Last day", 604800: "Last week" };
const PASSED_ON = [
  "status",
  "mode",
  "callback_id",
  "tenant_id",
  "request_id",
  "handler_id",
  "status_code",
  "error_code",
  "declared_refusal",
  "event",
  "since",
  "until",
];
const MINUTE_MS = 60_000;

/** The URL's `last` is a number of seconds. It is rounded to a minute, so that each rendering does not ask anew. */
export function filterOf(query: Record<string, string>): Query {
  const start = new Date(Math.floor(Date.now() / MINUTE_MS) * MINUTE_MS - 1000 * Number(query.last));
  const since = query.since ?? start.toJSON();
  return Object.fromEntries(
    PASSED_ON.flatMap((name) =>
      name === "since" ? (since ? [[name, since]] : []) : query[name] ? [[name, query[name]]] : [],
    ),
  );
}

function Instant({ name, label }: { name: string; label: string }): ReactNode {
  const date = new Date(usePlace().query[name] ?? "");
  const local = new Date(date.getTime() - date.getTimezoneOffset() * MINUTE_MS).toJSON()?.slice(0, 16) ?? "";
  return (
    <label className="instant">
      {label}
      <input
        type="datetime-local"
        key={local}
        defaultValue={local}
        onBlur={({ target }) =>
          target.value !== local && changeQuery({ [name]: new Date(target.value).toJSON(), last: null })
        }
        onKeyDown={({ key, currentTarget }) => key === "Enter" && currentTarget.blur()}
      />
    </label>
  );
}

function TimeFilter(): ReactNode {
  const { since, until } = usePlace().query;
  const anHourAgo = (): string => new Date(Date.now() - 60 * MINUTE_MS).toISOString();
  if (since || until)
    return (
      <>
        <Instant name="since" label="From" />
        <Instant name="until" label="To" />
      </>
    );
  return (
    <>
      <Filter name="last" label="Time" options={RANGES} />
      <button type="button" className="plain" onClick={() => changeQuery({ since: anHourAgo(), last: null })}>
        Set dates
      </button>
    </>
  );
}

export function LogFilters({
  callbacks,
  handlers,
}: Pick<AppProps, "callbacks"> & { handlers: Record<string, string> }): ReactNode {
  const { declared_refusal } = usePlace().query;
  const events = callbacks.flatMap(eventsHeard).sort();
  // The log is searched by one status, so a declared range such as "4XX" is no choice.
  const declaredStatuses = callbacks
    .flatMap(({ responses = [] }) => responses.map(({ status }) => String(status)))
    .filter((status) => /^\d+$/.test(status));
  return (
    <>
      <Filter name="status" label="Status" options={STATUS_NAMES} isMultiple />
      <Filter name="error_code" label="Cause" options={CAUSES} replaces={["declared_refusal"]} />
      <Filter name="status_code" label="HTTP status" options={named([...COMMON_STATUS_CODES, ...declaredStatuses])} />
      <Filter
        name="declared_refusal"
        label="Declared refusals"
        options={declared_refusal ? { true: "only", false: "left out" } : {}}
      />
      <Filter
        name="callback_id"
        label="Callback"
        options={named(callbacks.map(({ id }) => withoutMinor(localId(id))).sort())}
      />
      <Filter name="mode" label="Mode" options={MODE_NAMES} isMultiple />
      <Filter name="event" label="Event" options={named(events)} />
      <Filter name="handler_id" label="Handler" options={handlers} />
      <TenantFilter />
      <TimeFilter />
    </>
  );
}
