import { type ReactNode, useState } from "react";
import { type Failure, failureOf, type Loaded } from "../api.ts";

export function Problem({ failure }: { failure?: Failure | null }): ReactNode {
  if (!failure) return null;
  const { detail, errors = [] } = failure;
  return (
    <div className="notice bad" role="alert">
      {detail}
      {errors.length > 1 && (
        <ul>
          {errors.map(({ pointer, message }) => (
            <li key={pointer + message}>
              <code>{pointer}</code> {message}
            </li>
          ))}
        </ul>
      )}
    </div>
  );
}

export function Loading(): ReactNode {
  return <p className="muted loading">Loading…</p>;
}

export function WhenLoaded<Data>({
  of,
  children,
}: {
  of: Loaded<Data>;
  children: (data: Data) => ReactNode;
}): ReactNode {
  return (
    <>
      <Problem failure={of.failure} />
      {of.data !== undefined ? children(of.data) : !of.failure && <Loading />}
    </>
  );
}

const TONES = {
  good: /^(succeeded|published|healthy|active|approved|resolved|installed|saved|done)$/i,
  warn: /^(pending|awaiting_approval|degraded|deprecated|warning)$/i,
  bad: /^(failed|failing|rejected|ejected|disabled|blocked|critical|revoked)$/i,
};

export function toneOf(state: string): string {
  return Object.entries(TONES).find(([, states]) => states.test(state))?.[0] ?? "";
}

export function Badge({ state, tone = toneOf(state) }: { state: string; tone?: string }): ReactNode {
  return <span className={`badge ${tone}`}>{state.replaceAll("_", " ").toLowerCase()}</span>;
}

/** In the reader's time zone, without the date for today or the year for this one. */
export function Time({ at }: { at?: string | null }): ReactNode {
  if (!at) return "–";
  const [date, now] = [new Date(at), new Date()];
  const year = date.getFullYear() === now.getFullYear() ? undefined : "numeric";
  const text =
    date.toDateString() === now.toDateString()
      ? date.toLocaleTimeString()
      : date.toLocaleString(undefined, { year, month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
  return (
    <time dateTime={at} title={date.toLocaleString(undefined, { dateStyle: "full", timeStyle: "long" })}>
      {text}
    </time>
  );
}

export function Code({ text }: { text: string }): ReactNode {
  return <pre>{text}</pre>;
}

export function Facts({ of }: { of: Record<string, ReactNode> }): ReactNode {
  return (
    <dl>
      {Object.entries(of).flatMap(([name, value]) =>
        value ? [<dt key={name}>{name}</dt>, <dd key={`${name}:`}>{value}</dd>] : [],
      )}
    </dl>
  );
}

/** A cell of two lines, the second fainter. */
export function Lines({ children, second }: { children: ReactNode; second?: ReactNode }): ReactNode {
  return (
    <>
      <div className="first">{children}</div>
      {second && <div className="muted second">{second}</div>}
    </>
  );
}

export function useTask(): { run(work: () => Promise<unknown>): Promise<void>; isBusy: boolean; failure?: Failure } {
  const [state, setState] = useState<{ isBusy: boolean; failure?: Failure }>({ isBusy: false });
  async function run(work: () => Promise<unknown>): Promise<void> {
    setState({ isBusy: true });
    setState({
      isBusy: false,
      failure: await Promise.resolve()
        .then(work)
        .then(() => undefined, failureOf),
    });
  }
  return { ...state, run };
}

const COPIED_FOR_MS = 2000;

/** The clipboard's API is missing without HTTPS, and a frame needs its parent's leave. This way needs just a click. */
function copyByCommand(text: string): void {
  function fill(event: ClipboardEvent): void {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  }
  document.addEventListener("copy", fill, { once: true });
  document.execCommand("copy");
}

export function Copy({ text, label = "Copy" }: { text: string; label?: string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  async function copy(): Promise<void> {
    if (self === top && navigator.clipboard) await navigator.clipboard.writeText(text);
    else copyByCommand(text);
    setCopied(true);
    setTimeout(() => setCopied(false), COPIED_FOR_MS);
  }
  return (
    <button type="button" onClick={copy}>
      {isCopied ? "Copied" : label}
    </button>
  );
}

export function Secret({ name, text }: { name: string; text: string }): ReactNode {
  return (
    <>
      <p>Copy this {name} now. It is not shown again.</p>
      <div className="secret">
        <Code text={text} />
        <Copy text={text} />
      </div>
    </>
  );
}
