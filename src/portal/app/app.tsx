import { lazy, type ReactNode } from "react";
import { type Page, useApi } from "../api.ts";
import { Keys } from "../home.tsx";
import type { Callback } from "../model.ts";
import { Constructor, Pages } from "../pages/constructor.tsx";
import { WhenLoaded } from "../ui/basics.tsx";
import { Callbacks } from "./callbacks.tsx";
import { Console } from "./console.tsx";
import { Handlers } from "./handlers.tsx";
import { Log } from "./log.tsx";
import { Overview } from "./overview.tsx";
import { Passkeys, Schedules, Settings, Shares } from "./settings.tsx";
import { TransactionScreen } from "./transaction.tsx";

const Declaration = lazy(() => import("./declaration.tsx"));

export const APP_TABS = {
  overview: "Overview",
  callbacks: "Callbacks",
  handlers: "Handlers",
  console: "Test console",
  log: "Log",
  schedules: "Schedules",
  shares: "Shares",
  pages: "Pages",
  passkeys: "Passkeys",
  settings: "Settings and keys",
};

function Tab({ code, route: [tab, id, copyOf] }: { code: string; route: string[] }): ReactNode {
  const list = useApi<Page<Callback>>(`/v1/apps/${code}/callbacks?limit=1000`);
  if (tab === "log") return id ? <TransactionScreen id={id} /> : <Log code={code} />;
  if (tab === "handlers") return <Handlers code={code} />;
  if (tab === "passkeys") return <Passkeys code={code} />;
  if (tab === "settings")
    return (
      <>
        <Settings code={code} />
        <Keys owner={`/v1/apps/${code}`} />
      </>
    );
  if (tab === "callbacks" && !id) return <Callbacks code={code} />;
  return (
    <WhenLoaded of={list}>
      {({ items: callbacks }) => {
        const props = { code, callbacks };
        if (tab === "callbacks")
          return <Declaration {...props} named={id === "new" ? copyOf : id} isNew={id === "new"} />;
        if (tab === "console") return <Console {...props} named={id} />;
        if (tab === "schedules") return <Schedules {...props} />;
        if (tab === "shares") return <Shares {...props} />;
        if (tab === "pages") return id ? <Constructor {...props} slug={id} /> : <Pages code={code} />;
        return <Overview {...props} />;
      }}
    </WhenLoaded>
  );
}

export function AppScreen({ code, route }: { code: string; route: string[] }): ReactNode {
  const app = useApi<{ name: string }>(`/v1/apps/${code}`);
  return (
    <WhenLoaded of={app}>
      {({ name }) => (
        <>
          <h1>{name}</h1>
          <Tab key={route.join()} code={code} route={route} />
        </>
      )}
    </WhenLoaded>
  );
}
