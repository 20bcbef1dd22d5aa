import { type ReactNode, useEffect, useMemo, useRef, useState } from "react";
import type { Block, PageCall } from "../../database/columns.ts";
import { api, useAll, useApi } from "../api.ts";
import { isContract } from "../format.ts";
import { TextField } from "../forms/fields.tsx";
import { Fields } from "../forms/form.tsx";
import { type AppProps, type Callback, type Contract, majorVersions } from "../model.ts";
import { useAskBeforeLeaving } from "../router.ts";
import { Problem, useTask, WhenLoaded } from "../ui/basics.tsx";
import { Empty, Page } from "../ui/page.tsx";
import { toast } from "../ui/toast.tsx";
import { BlockCard } from "./block-card.tsx";
import { asPreview } from "./calls.ts";
import { type AppPage, PageView } from "./page-view.tsx";

/** Each block has a key while it is edited, by which it keeps its state as it moves. */
interface Draft {
  title: string;
  blocks: (Block & { key: string })[];
}

const keyed = (block: Block): Draft["blocks"][number] => ({ ...block, key: crypto.randomUUID() });

function PageEditor({ path, page, code, callbacks }: AppProps & { path: string; page: AppPage }): ReactNode {
  const [saved, setSaved] = useState((): Draft => ({ title: page.title, blocks: page.blocks.map(keyed) }));
  const [draft, setDraft] = useState(saved);
  const task = useTask();
  const { title, blocks } = draft;
  const hasChanges = JSON.stringify(draft) !== JSON.stringify(saved);
  useAskBeforeLeaving(hasChanges);
  const editor = useRef<HTMLDivElement>(null);
  // A fault may be at a field that is folded away.
  useEffect(() => {
    if (task.failure) editor.current?.querySelector(".fault")?.closest("details")?.setAttribute("open", "");
  }, [task.failure]);
  const setBlocks = (next: Draft["blocks"]): void => setDraft({ title, blocks: next });
  const move = (from: number, to: number): void =>
    setBlocks(blocks.toSpliced(from, 1).toSpliced(to, 0, ...blocks.slice(from, from + 1)));
  async function save(): Promise<void> {
    await api("PUT", path, { title, blocks: blocks.map(({ key: _, ...block }) => block) });
    setSaved(draft);
    toast("Saved");
  }
  const send = useMemo(() => asPreview(code), [code]);
  const versions = majorVersions(callbacks);
  const acting = blocks.flatMap((block): PageCall[] => (block.kind === "form" ? [block] : (block.buttons ?? [])));
  const pageActions = acting.map(({ callback }) => callback).filter(Boolean);
  const schemas = Object.fromEntries([...versions].map(([name, { request }]) => [name, request?.schema]));
  const actions = (
    <>
      {hasChanges && <span className="muted">Not saved yet</span>}
      <button type="button" className="primary" onClick={() => task.run(save)}>
        Save
      </button>
    </>
  );
  return (
    <Page title={`Page: ${saved.title}`} actions={actions}>
      <Problem failure={task.failure} />
      <div className="split">
        <div ref={editor}>
          <Fields values={draft} failure={task.failure} onChange={(values) => setDraft(values as unknown as Draft)}>
            <TextField name="title" label="Title" isRequired />
            <ol className="blocks">
              {blocks.map(({ key }, index) => (
                <BlockCard
                  key={key}
                  {...{ index, code, versions, pageActions }}
                  count={blocks.length}
                  onMove={move}
                  onRemove={() => setBlocks(blocks.toSpliced(index, 1))}
                />
              ))}
            </ol>
          </Fields>
          <div className="row">
            {(["table", "form"] as const).map((kind) => (
              <button
                key={kind}
                type="button"
                onClick={() => setBlocks([...blocks, keyed({ kind, title: "", callback: "" })])}
              >
                Add a {kind}
              </button>
            ))}
          </div>
        </div>
        <section className="preview" aria-label="Preview">
          <p className="muted">Preview. Its calls are real, for the platform's own tenant.</p>
          {blocks.length === 0 && <Empty title="The page is empty.">Add a table or a form.</Empty>}
          <PageView blocks={blocks.filter(({ callback }) => callback)} send={send} schemas={schemas} />
        </section>
      </div>
    </Page>
  );
}

export default function Constructor({ code, callbacks, slug }: AppProps & { slug: string }): ReactNode {
  const path = `/v1/apps/${code}/pages/${slug}`;
  const shared = useAll<Callback>(`/v1/apps/${code}/catalogue`);
  const contracts = useAll<Contract>("/v1/contracts");
  const usable = [
    ...callbacks,
    ...(shared.data ?? []).filter(({ id }) => !isContract(id)),
    ...(contracts.data ?? []).filter(({ built_in }) => !built_in),
  ];
  return (
    <>
      <Problem failure={shared.failure ?? contracts.failure} />
      <WhenLoaded of={useApi<AppPage>(path)}>
        {(page) => <PageEditor {...{ path, page, code }} callbacks={usable} />}
      </WhenLoaded>
    </>
  );
}
