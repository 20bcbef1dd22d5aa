import { type ReactNode, useState } from "react";
import { api, go, useApi } from "../api.ts";
import { majorVersions } from "../app/settings.tsx";
import { type Callback, choice, fields, listOf, SLUG, shortId } from "../model.ts";
import { Action, SchemaForm } from "../ui/action.tsx";
import { Problem, Section, useTask, WhenLoaded } from "../ui/basics.tsx";
import { Remove, Resource } from "../ui/resource.tsx";
import { type AppPage, PageView } from "./page-view.tsx";

export function Pages({ code }: { code: string }): ReactNode {
  const path = `/v1/apps/${code}/pages`;
  const form = fields({ "title*": "Title", "slug*": { ...SLUG, description: "Lower-case letters, digits and _." } });
  return (
    <Resource<AppPage & { slug: string }>
      {...{
        title: "Pages",
        path,
        empty: "No page. Compose one from tables, forms and buttons, for your tenants' users.",
      }}
      columns={{
        Title: ({ slug, title }) => <a href={`#/apps/${code}/pages/${slug}`}>{title}</a>,
        Slug: ({ slug }) => <code>{slug}</code>,
        Blocks: ({ blocks }) => blocks.length,
      }}
      actions={() => (
        <Action
          label="Add a page"
          isPrimary
          form={form}
          run={({ slug, title }) =>
            api(
              "PUT",
              `${path}/${encodeURIComponent(String(slug))}`,
              { title, blocks: [] },
              { "if-none-match": "*" },
            ).then(() => go(`/apps/${code}/pages/${slug}`))
          }
        />
      )}
      rowActions={({ slug }, reload) => <Remove path={`${path}/${slug}`} onDone={reload} />}
    />
  );
}

export function Constructor({
  code,
  callbacks,
  slug,
}: {
  code: string;
  callbacks: Callback[];
  slug: string;
}): ReactNode {
  const path = `/v1/apps/${code}/pages/${slug}`;
  const saved = useApi<AppPage>(path);
  const [edited, setEdited] = useState<AppPage>();
  const [isSaved, setSaved] = useState(false);
  const task = useTask();
  const versions = majorVersions(callbacks);
  const callback = { type: "string", title: "Callback", enum: versions };
  const button = fields({ "label*": "Label", "callback*": callback, "fields*": listOf("Fields of the row to send") });
  const table = fields({
    rows_at: "Property that holds the rows, if any",
    columns: listOf("Columns, if not all"),
    buttons: listOf("Row buttons", button),
  });
  const block = {
    ...fields({ "kind*": choice("Kind", ["table", "form"]), "title*": "Heading", "callback*": callback }),
    if: { properties: { kind: { const: "table" } } },
    then: table,
  };
  const schemas = Object.fromEntries(
    versions.map((version) => [
      version,
      callbacks.findLast(({ id }) => shortId(id).startsWith(`${version}.`))?.request?.schema,
    ]),
  );
  return (
    <WhenLoaded of={saved}>
      {({ title, blocks }) => (
        <div className="split">
          <Section title="Constructor" actions={isSaved && <span className="badge good">saved</span>}>
            <SchemaForm
              {...{
                schema: fields({ "title*": "Title", "blocks*": listOf("Blocks", block) }),
                initial: { title, blocks },
                submitLabel: "Save",
              }}
              onChange={(page) => {
                setEdited(page as AppPage);
                setSaved(false);
              }}
              onSubmit={(page) => task.run(() => api("PUT", path, page).then(() => setSaved(true)))}
            />
            <Problem failure={task.failure} />
          </Section>
          <div className="preview">
            <p className="muted">Preview. Its calls are real, for the platform's own tenant.</p>
            <PageView
              blocks={(edited?.blocks ?? blocks).filter((item) => item?.callback)}
              base="/v1"
              schemas={schemas}
            />
          </div>
        </div>
      )}
    </WhenLoaded>
  );
}
