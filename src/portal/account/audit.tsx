import type { ReactNode } from "react";
import { useAll, withQuery } from "../api.ts";
import { inWords, named } from "../format.ts";
import { usePlace } from "../router.ts";
import { Lines, Time } from "../ui/basics.tsx";
import { Filter, FilterBar } from "../ui/filter-bar.tsx";
import { List, useList } from "../ui/list.tsx";
import { Empty, Page } from "../ui/page.tsx";
import { CallerName } from "./caller.tsx";

interface Entry {
  id: string;
  at: string;
  caller: string;
  key_id: string;
  action: string;
  path: string;
  about: string | null;
  app: string | null;
  vendor: string | null;
  fields: string[];
}

export default function Audit(): ReactNode {
  const list = useList<Entry>(withQuery("/v1/audit", { app: usePlace().query.app }));
  const apps = useAll<{ code: string }>("/v1/apps").data ?? [];
  return (
    <Page title="Audit trail" about="Who changed what. It keeps the names of the fields, and never their values.">
      <div className="card">
        <FilterBar>
          <Filter name="app" label="App" options={named(apps.map(({ code }) => code))} />
        </FilterBar>
        <List
          of={list}
          empty={<Empty title="Nothing has been changed yet." />}
          columns={{
            Change: ({ action, fields }) => <Lines second={fields.join(", ")}>{inWords(action)}</Lines>,
            About: ({ about, path, app, vendor }) => (
              <Lines second={app ?? vendor}>
                {about ?? (path.startsWith("/v1/session") ? "Access to the portal" : <code>{path}</code>)}
              </Lines>
            ),
            By: ({ caller, key_id }) => (
              <Lines second={key_id !== "operator" && `key ${key_id.slice(0, 8)}`}>
                <CallerName caller={caller} />
              </Lines>
            ),
            When: ({ at }) => <Time at={at} />,
          }}
        />
      </div>
    </Page>
  );
}
