import { lazy, type ReactNode, useState } from "react";
import { useApi } from "../api.ts";
import type { Callback } from "../model.ts";
import { Badge, Section, Table, WhenLoaded } from "../ui/basics.tsx";

const Chart = lazy(() => import("../ui/chart.tsx"));

type Figures = Record<"calls" | "failed" | "rejected", number> & Record<"p50_ms" | "p90_ms" | "p99_ms", number | null>;

export interface Stats {
  handlers: {
    id: string;
    name: string | null;
    state: string;
    in_flight: number;
    latency_ms: number | null;
    error_rate: number;
  }[];
  total: Figures;
  series: (Figures & { start: string })[];
}

/** Seconds for each of a chart's 60 steps. */
const RANGES = { "Last hour": 60, "Last day": 1440, "Last week": 10_080 };
const STEPS = 60;

export const milliseconds = (value: number | null | undefined): string =>
  typeof value === "number" ? `${Math.round(value)} ms` : "–";

export function Overview({ code, callbacks }: { code: string; callbacks: Callback[] }): ReactNode {
  const [step, setStep] = useState(RANGES["Last hour"]);
  const last = Math.floor(Date.now() / 1000 / step) * step;
  const times = Array.from({ length: STEPS }, (_, index) => last - (STEPS - 1 - index) * step);
  const stats = useApi<Stats>(
    `/v1/apps/${code}/stats?step_seconds=${step}&since=${new Date((times[0] ?? 0) * 1000).toISOString()}`,
    10_000,
  );
  const range = (
    <select aria-label="Range" value={step} onChange={(event) => setStep(Number(event.target.value))}>
      {Object.entries(RANGES).map(([name, value]) => (
        <option key={name} value={value}>
          {name}
        </option>
      ))}
    </select>
  );
  return (
    <WhenLoaded of={stats}>
      {({ handlers, total, series }) => {
        const byTime = new Map(series.map((figures) => [Date.parse(figures.start) / 1000, figures]));
        const line = (label: string, color: string, field: keyof Figures, absent: 0 | null) => ({
          label,
          color,
          values: times.map((time) => byTime.get(time)?.[field] ?? absent),
        });
        const steps = [
          ["Declare a callback", "callbacks/new", callbacks.length],
          ["Add a handler", "handlers", handlers.length],
          ["Make a test call", "console", total.calls],
        ] as const;
        const tiles = {
          Calls: total.calls,
          Failed: total.failed,
          Rejected: total.rejected,
          Median: milliseconds(total.p50_ms),
          "99th percentile": milliseconds(total.p99_ms),
        };
        return (
          <>
            {steps.some(([, , isDone]) => !isDone) && (
              <Section title="Get started">
                <ol>
                  {steps.map(([name, path, isDone]) => (
                    <li key={name}>
                      {isDone ? (
                        <>
                          {name} <span className="badge good">done</span>
                        </>
                      ) : (
                        <a href={`#/apps/${code}/${path}`}>{name}</a>
                      )}
                    </li>
                  ))}
                </ol>
              </Section>
            )}
            <Section title="Traffic" actions={range}>
              <div className="tiles">
                {Object.entries(tiles).map(([name, value]) => (
                  <div key={name}>
                    <span className="muted">{name}</span>
                    <b>{value}</b>
                  </div>
                ))}
              </div>
              {total.calls > 0 && (
                <div className="split">
                  <Chart
                    title="Calls and errors"
                    times={times}
                    series={[
                      line("Calls", "#5b7cfa", "calls", 0),
                      line("Failed", "#e5484d", "failed", 0),
                      line("Rejected", "#d98a00", "rejected", 0),
                    ]}
                  />
                  <Chart
                    title="Latency, ms"
                    times={times}
                    series={[line("p50", "#2aa876", "p50_ms", null), line("p99", "#9b6df2", "p99_ms", null)]}
                  />
                </div>
              )}
            </Section>
            <Section title="Health and load">
              <Table
                rows={handlers}
                empty="Calls have nowhere to go until there is a handler."
                columns={{
                  Handler: ({ name, id }) => name ?? <code>{id.slice(0, 8)}</code>,
                  State: ({ state }) => <Badge state={state} />,
                  "In flight": ({ in_flight }) => in_flight,
                  Latency: ({ latency_ms }) => milliseconds(latency_ms),
                  Errors: ({ error_rate }) => `${Math.round(100 * error_rate)}%`,
                }}
              />
            </Section>
          </>
        );
      }}
    </WhenLoaded>
  );
}
