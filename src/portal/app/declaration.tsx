import { type ReactNode, useEffect, useState } from "react";
import { api, type Failure, type Fault, failureOf } from "../api.ts";
import { listOf } from "../contracts/versions.ts";
import { PLATFORM, shortId } from "../format.ts";
import { TextField } from "../forms/fields.tsx";
import { Fields } from "../forms/form.tsx";
import { type AppProps, type Callback, responseTitle } from "../model.ts";
import { go, useAskBeforeLeaving } from "../router.ts";
import { Problem, useTask } from "../ui/basics.tsx";
import { Page, Section } from "../ui/page.tsx";
import { toast } from "../ui/toast.tsx";
import { CallbackSettings } from "./callback-settings.tsx";
import { type Draft, olderThan, startDraft } from "./draft.ts";
import { draftOf, type MessageDraft, MessageEditor, messageOf } from "./message-editor.tsx";
import { Review } from "./review.tsx";

const CHECK_AFTER_MS = 500;

export default function Declaration({
  code,
  callbacks,
  named,
  isNew,
  children,
}: AppProps & { named?: string; isNew: boolean; children?: ReactNode }): ReactNode {
  const kind = code === PLATFORM ? "contract" : "callback";
  const source = callbacks.find(({ id }) => shortId(id) === named);
  const isFixed = !isNew && source?.state !== "draft";
  const [first] = useState(() => startDraft(source, isNew));
  const [draft, setDraft] = useState(first);
  const [faults, setFaults] = useState<Fault[]>([]);
  const [review, setReview] = useState<{ declaration: Partial<Callback>; failure?: Failure }>();
  const task = useTask();
  useAskBeforeLeaving(JSON.stringify(draft) !== JSON.stringify(first));

  const {
    slug: typedSlug,
    version,
    needsApproval,
    request,
    responses,
    events = [],
    conversions = [],
    ...settings
  } = draft;
  const slug =
    typedSlug ??
    draft.name
      ?.toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join("_") ??
    "";
  // A new major version keeps its source's descriptor, and with it its paging.
  const id = `${source ? `${source.id.split("~")[0]}~` : ""}${code}.${slug}.v${version}`;
  const declarationIn = (state: string): Partial<Callback> => ({
    ...source,
    ...{ ...settings, id, state },
    events: [...events, ...conversions],
    approval: needsApproval ? (source?.approval ?? {}) : undefined,
    request: request && messageOf(request),
    responses: responses.length > 0 ? responses.map(messageOf) : undefined,
  });
  const path = `/v1${listOf(code)}`;
  const submit = async (state: string, query = ""): Promise<{ warnings?: Fault[] }> =>
    api(isNew ? "POST" : "PUT", (isNew ? path : `${path}/${id}`) + query, declarationIn(state));
  async function save(state: string, query?: string): Promise<void> {
    await submit(state, query);
    toast("Saved");
    go(listOf(code));
  }
  const startReview = async (): Promise<void> =>
    setReview({
      declaration: declarationIn("published"),
      failure: await submit("published", "?dry_run=true").then(() => undefined, failureOf),
    });

  const schemaTexts = JSON.stringify([request, ...responses].map((message) => [message?.text, message?.examples]));
  // A check that ran beside the saving would find its own identifier taken.
  const mayCheck = !isFixed && !task.isBusy && !review && Boolean(draft.name);
  // Only a change to a schema or its examples is worth asking the gateway about.
  useEffect(() => {
    if (!mayCheck) return;
    const check = (): Promise<Fault[]> =>
      submit("draft", "?dry_run=true").then(
        ({ warnings = [] }) => warnings,
        (error) => failureOf(error).errors ?? [],
      );
    const timer = setTimeout(() => check().then(setFaults), CHECK_AFTER_MS);
    return () => clearTimeout(timer);
  }, [schemaTexts, mayCheck]);

  const faultsIn = (at: string): Fault[] =>
    faults
      .filter(({ pointer }) => pointer.startsWith(`${at}/`))
      .map((fault) => ({ ...fault, pointer: fault.pointer.slice(at.length).replace(/^\/(schema|xsd)\b/, "") }));
  const change = (changes: Partial<Draft>): void => setDraft((before) => ({ ...before, ...changes }));
  const replace = (old: MessageDraft, next?: MessageDraft): void =>
    change({ responses: responses.flatMap((one) => (one.key === old.key ? (next ?? []) : one)) });
  const button = (label: string, onClick: () => void, className = ""): ReactNode => (
    <button type="button" {...{ className, onClick }}>
      {label}
    </button>
  );

  if (!isNew && !source) return <Problem failure={{ code: "not_found", detail: `There is no such ${kind}.` }} />;
  return (
    <Page
      title={!source ? `Declare a ${kind}` : isNew ? `New version of ${source.name}` : source.name}
      about={isFixed && "It is published, so its schemas can change only in a new version."}
    >
      {children}
      <Fields
        values={{ ...draft, slug }}
        failure={task.failure}
        onChange={(values) => change({ ...values, slug: values.slug === slug ? typedSlug : String(values.slug ?? "") })}
      >
        <Section title="Identity">
          <div className="fields">
            <TextField name="name" label="Name" isRequired />
            <TextField name="slug" label="Name in the identifier" isDisabled={!isNew} />
            <TextField name="version" label="Version" isDisabled={!isNew} />
          </div>
          <TextField name="description" label="Description" />
          <output>
            <span className="muted">Its identifier:</span> <code>{shortId(id)}</code>
          </output>
        </Section>
        <Section
          title="Request"
          actions={
            !isFixed &&
            button(request ? "Remove the request" : "Add a request", () =>
              change({ request: request ? undefined : draftOf({}) }),
            )
          }
        >
          {request ? (
            <MessageEditor
              kind="Request"
              draft={request}
              isFixed={isFixed}
              faults={faultsIn("/request")}
              onChange={(next) => change({ request: next })}
            />
          ) : (
            <p className="muted">No payload is sent.</p>
          )}
        </Section>
        {responses.map((response, index) => (
          <Section
            key={response.key}
            title={responseTitle(response)}
            actions={!isFixed && button("Remove this response", () => replace(response))}
          >
            <MessageEditor
              kind="Response"
              draft={response}
              isFixed={isFixed}
              faults={faultsIn(`/responses/${index}`)}
              onChange={(next) => replace(response, next)}
            />
          </Section>
        ))}
        {!isFixed && (
          <p>{button("Add a response", () => change({ responses: [...responses, draftOf({ status: 404 })] }))}</p>
        )}
        <CallbackSettings hearsEvents={code !== PLATFORM} />
      </Fields>
      <div className="submit">
        <Problem failure={task.failure} />
        <div className="row">
          {isFixed
            ? button("Save settings", () => task.run(() => save(source?.state ?? "")), "primary")
            : button("Review and publish", () => task.run(startReview), "primary")}
          {!isFixed && button("Save as a draft", () => task.run(() => save("draft")))}
        </div>
      </div>
      {review && (
        <Review
          {...review}
          older={olderThan(id, callbacks)}
          publish={(query) => save("published", query)}
          onClose={() => setReview(undefined)}
        />
      )}
    </Page>
  );
}
