import { diffLines } from "diff";
import { type ReactNode, useEffect, useState } from "react";
import { api, type Failure, type Fault, failureOf, go, pretty } from "../api.ts";
import { type Callback, shortId } from "../model.ts";
import { Dialog, Problem, Section, useTask } from "../ui/basics.tsx";
import { draftOf, type MessageDraft, MessageEditor, messageOf } from "./message-editor.tsx";

const CHECK_AFTER_MS = 500;

function partsOf(id: string): { slug: string; major: number; minor: number } {
  const [, slug = "", major, minor] = /^\w+\.\w+\.(.*)\.v(\d+)\.(\d+)$/.exec(shortId(id)) ?? [];
  return { slug, major: Number(major), minor: Number(minor) };
}

function Diff({ before, after }: { before?: Partial<Callback>; after: Partial<Callback> }): ReactNode {
  const contractOf = ({ request, responses }: Partial<Callback>) =>
    `${pretty({ request: { schema: request?.schema, xsd: request?.xsd }, responses: responses?.map(({ status, schema, xsd }) => ({ status, schema, xsd })) })}\n`;
  const parts = [...diffLines(before ? contractOf(before) : "", contractOf(after)).entries()];
  return (
    <pre>
      {parts.map(([position, { added, removed, value }]) =>
        added ? <ins key={position}>{value}</ins> : removed ? <del key={position}>{value}</del> : value,
      )}
    </pre>
  );
}

export default function Declaration({
  code,
  callbacks,
  named,
  isNew,
}: {
  code: string;
  callbacks: Callback[];
  named?: string;
  isNew: boolean;
}): ReactNode {
  const source = callbacks.find(({ id }) => shortId(id) === named);
  const from = source && partsOf(source.id);
  const isFixed = !isNew && source?.state !== "draft";
  // A new version gets new types, since their names hold the version.
  const [request, setRequest] = useState(
    source
      ? source.request && draftOf({ ...source.request, ...(isNew && { type: undefined }) })
      : draftOf({ schema: { type: "object" } }),
  );
  const [responses, setResponses] = useState(
    source
      ? (source.responses ?? []).map((response) => draftOf({ ...response, ...(isNew && { type: undefined }) }))
      : [draftOf({ name: "Success", status: 200 })],
  );
  const [form, setForm] = useState({
    name: source?.name ?? "",
    slug: from?.slug,
    version: from ? `${from.major}.${from.minor + Number(isNew)}` : "1.0",
    events: source?.events.join(", ") ?? "",
    timeout: String(source?.timeout_ms ?? 10_000),
    idempotent: source?.idempotent ?? false,
    approval: Boolean(source?.approval),
  });
  const [faults, setFaults] = useState<Fault[]>([]);
  const [review, setReview] = useState<{ failure?: Failure }>();
  const task = useTask();

  const slug =
    form.slug ??
    form.name
      .toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join("_") ??
    "";
  const id = `${source?.id.split("~")[0] ?? "cti.a.p.acgw.callback.v1.0"}~${code}.${slug}.v${form.version}`;
  const declarationIn = (state: string): Partial<Callback> => ({
    ...source,
    id,
    state,
    name: form.name,
    events: form.events.split(/[\s,]+/).filter(Boolean),
    timeout_ms: Number(form.timeout),
    idempotent: form.idempotent,
    approval: form.approval ? (source?.approval ?? {}) : undefined,
    request: request && messageOf(request),
    responses: responses.length > 0 ? responses.map(messageOf) : undefined,
  });
  const path = `/v1/apps/${code}/callbacks`;
  const submit = async (state: string, query = "") =>
    api<{ warnings?: Fault[] }>(isNew ? "POST" : "PUT", (isNew ? path : `${path}/${id}`) + query, declarationIn(state));
  const save = (state: string, query?: string) =>
    task.run(() => submit(state, query).then(() => go(`/apps/${code}/callbacks`)));

  const schemaTexts = JSON.stringify([request, ...responses].map((draft) => draft?.text));
  // A check that ran beside the saving would find its own identifier taken.
  const isSaving = task.isBusy || review !== undefined;
  // Only a change to a schema is worth asking the gateway about.
  useEffect(() => {
    if (isFixed || isSaving || !form.name) return;
    const timer = setTimeout(
      () =>
        submit("draft", "?dry_run=true")
          .then(
            ({ warnings = [] }) => warnings,
            (error) => failureOf(error).errors ?? [],
          )
          .then(setFaults),
      CHECK_AFTER_MS,
    );
    return () => clearTimeout(timer);
  }, [schemaTexts, Boolean(form.name), isSaving]);

  const faultsIn = (at: string): Fault[] =>
    faults
      .filter(({ pointer }) => pointer.startsWith(`${at}/`))
      .map((fault) => ({ ...fault, pointer: fault.pointer.slice(at.length).replace(/^\/(schema|xsd)/, "") }));
  const text = (
    label: string,
    field: "name" | "slug" | "version" | "events" | "timeout",
    value = form[field],
    disabled = false,
  ): ReactNode => (
    <label className="field">
      {label}
      <input
        value={value}
        disabled={disabled}
        onChange={(event) => setForm({ ...form, [field]: event.target.value })}
      />
    </label>
  );
  const tick = (label: string, field: "idempotent" | "approval"): ReactNode => (
    <label className="tick">
      <input
        type="checkbox"
        checked={form[field]}
        onChange={(event) => setForm({ ...form, [field]: event.target.checked })}
      />
      {label}
    </label>
  );
  const own = partsOf(id);
  const older = callbacks
    .filter(
      ({ id, state }) =>
        state !== "draft" &&
        partsOf(id).slug === slug &&
        partsOf(id).major === own.major &&
        partsOf(id).minor < own.minor,
    )
    .sort((a, b) => partsOf(a.id).minor - partsOf(b.id).minor)
    .at(-1);
  const isOnlyUnproven = review?.failure?.errors?.every(({ rule }) => rule === "unproven");
  const replace = (old: MessageDraft, next?: MessageDraft) =>
    setResponses(responses.flatMap((draft) => (draft === old ? (next ?? []) : draft)));

  if (!isNew && !source) return <Problem failure={{ code: "not_found", detail: "There is no such callback." }} />;
  return (
    <>
      <Section title={isNew ? "Declare a callback" : "Declaration"}>
        <div className="fields">
          {text("Name", "name")}
          {text("Name in the CTI", "slug", slug, !isNew)}
          {text("Version", "version", form.version, !isNew)}
        </div>
        <div className="field">
          <span>Callback type identifier</span>
          <output>
            <code>{id}</code>
          </output>
        </div>
        <div className="fields">
          {text("Events, by commas", "events")}
          {text("Timeout, ms", "timeout")}
        </div>
        <div className="row">
          {tick("Safe to repeat", "idempotent")}
          {tick("Needs a user's approval", "approval")}
        </div>
      </Section>
      <Section
        title="Request"
        actions={
          !isFixed && (
            <button type="button" onClick={() => setRequest(request ? undefined : draftOf({}))}>
              {request ? "Remove" : "Add a request"}
            </button>
          )
        }
      >
        {request ? (
          <MessageEditor
            kind="Request"
            draft={request}
            isFixed={isFixed}
            faults={faultsIn("/request")}
            onChange={setRequest}
          />
        ) : (
          <p className="muted">No payload is sent.</p>
        )}
      </Section>
      {responses.map((draft, index) => (
        <Section
          key={draft.key}
          title={`Response ${draft.status || ""}`}
          actions={
            !isFixed && (
              <button type="button" onClick={() => replace(draft)}>
                Remove
              </button>
            )
          }
        >
          <MessageEditor
            kind="Response"
            draft={draft}
            isFixed={isFixed}
            faults={faultsIn(`/responses/${index}`)}
            onChange={(next) => replace(draft, next)}
          />
        </Section>
      ))}
      <Problem failure={task.failure} />
      <div className="row">
        {isFixed ? (
          <button type="button" className="primary" onClick={() => save(source?.state ?? "")}>
            Save settings
          </button>
        ) : (
          <>
            <button type="button" onClick={() => setResponses([...responses, draftOf({ status: 404 })])}>
              Add a response
            </button>
            <button type="button" onClick={() => save("draft")}>
              Save as a draft
            </button>
            <button
              type="button"
              className="primary"
              onClick={() =>
                task.run(
                  async () =>
                    declarationIn("published") &&
                    setReview({ failure: await submit("published", "?dry_run=true").then(() => undefined, failureOf) }),
                )
              }
            >
              Review and publish
            </button>
          </>
        )}
      </div>
      {review && (
        <Dialog title="Review" onClose={() => setReview(undefined)}>
          {review.failure ? (
            <Problem failure={review.failure} />
          ) : (
            <p role="status">
              {older ? `Compatible with ${shortId(older.id)}.` : "The first of its major version."} Once published, its
              schemas never change.
            </p>
          )}
          <Problem failure={task.failure} />
          <Diff before={older} after={declarationIn("published")} />
          {(!review.failure || isOnlyUnproven) && (
            <button
              type="button"
              className="primary"
              onClick={() => save("published", isOnlyUnproven ? "?allow_unproven=true" : "")}
            >
              {isOnlyUnproven ? "Publish anyway" : "Publish"}
            </button>
          )}
        </Dialog>
      )}
    </>
  );
}
