import { type ReactNode, Suspense, useEffect, useRef, useState } from "react";
import { type Failure, failureOf, type Loaded } from "../api.ts";

export function Section({
  title,
  actions,
  children,
}: {
  title: string;
  actions?: ReactNode;
  children: ReactNode;
}): ReactNode {
  return (
    <section className="card">
      <header>
        <h2>{title}</h2>
        <div className="row">{actions}</div>
      </header>
      <Suspense fallback={<p className="muted">Loading…</p>}>{children}</Suspense>
    </section>
  );
}

export function Problem({ failure }: { failure?: Failure | null }): ReactNode {
  if (!failure) return null;
  const { detail, errors = [] } = failure;
  return (
    <div className="problem" role="alert">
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

export function WhenLoaded<Data>({
  of,
  children,
}: {
  of: Loaded<Data>;
  children: (data: Data) => ReactNode;
}): ReactNode {
  if (of.data !== undefined) return children(of.data);
  return of.failure ? <Problem failure={of.failure} /> : <p className="muted">Loading…</p>;
}

export function Badge({ state }: { state: string }): ReactNode {
  const tone = /^(succeeded|published|healthy|active|approved|resolved)$/i.test(state)
    ? "good"
    : /^(failed|rejected|ejected|disabled|blocked|critical|revoked)$/i.test(state)
      ? "bad"
      : "";
  return <span className={`badge ${tone}`}>{state.replaceAll("_", " ").toLowerCase()}</span>;
}

export function Time({ at }: { at?: string | null }): ReactNode {
  return at ? (
    <time dateTime={at}>{new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" })}</time>
  ) : (
    "–"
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

export type Columns<Row> = Record<string, (row: Row) => ReactNode>;

/** On a narrow screen each row becomes a card, labelled from `data-label`. */
export function Table<Row>({
  rows,
  columns,
  empty,
}: {
  rows: Row[];
  columns: Columns<Row>;
  empty: ReactNode;
}): ReactNode {
  if (rows.length === 0) return <p className="empty">{empty}</p>;
  return (
    <table>
      <thead>
        <tr>
          {Object.keys(columns).map((name) => (
            <th key={name}>{name}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {[...rows.entries()].map(([position, row]) => (
          <tr key={(row as { id?: string } | null)?.id ?? position}>
            {Object.entries(columns).map(([name, cell]) => (
              <td key={name} data-label={name}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function Dialog({
  title,
  onClose,
  children,
}: {
  title: string;
  onClose(): void;
  children: ReactNode;
}): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} onClose={onClose} aria-label={title}>
      <header>
        <h2>{title}</h2>
        <button type="button" onClick={onClose}>
          Close
        </button>
      </header>
      <Suspense fallback={<p className="muted">Loading…</p>}>{children}</Suspense>
    </dialog>
  );
}

export function useTask(): { run(work: () => Promise<unknown>): Promise<void>; isBusy: boolean; failure?: Failure } {
  const [state, setState] = useState<{ isBusy: boolean; failure?: Failure }>({ isBusy: false });
  async function run(work: () => Promise<unknown>): Promise<void> {
    setState({ isBusy: true });
    setState({ isBusy: false, failure: await work().then(() => undefined, failureOf) });
  }
  return { ...state, run };
}

export function Copy({ text, label = "Copy" }: { text: string; label?: string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  return (
    <button type="button" onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(true))}>
      {isCopied ? "Copied" : label}
    </button>
  );
}
