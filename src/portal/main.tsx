import { lazy, type ReactNode, Suspense, useEffect, useState, useSyncExternalStore } from "react";
import { createRoot } from "react-dom/client";
import { useApi } from "./api.ts";
import { APP_TABS, AppScreen } from "./app/app.tsx";
import { Apps, Audit, Keys } from "./home.tsx";
import { Clients, Peers, Vendors } from "./operator/accounts.tsx";
import { Tenant, Tenants } from "./operator/tenants.tsx";
import { LinkedPage } from "./pages/page-view.tsx";
import { addPasskey } from "./passkeys.ts";
import { SignIn, signOut } from "./sign-in.tsx";
import { Action } from "./ui/action.tsx";
import { WhenLoaded } from "./ui/basics.tsx";
import "./style.css";

const Reference = lazy(() => import("./reference.tsx"));

interface Member {
  kind: "operator" | "vendor";
  id: string;
}

function onHashChange(notify: () => void): () => void {
  addEventListener("hashchange", notify);
  return () => removeEventListener("hashchange", notify);
}

function Screen({ member, route: [section, id, ...rest] }: { member: Member; route: string[] }): ReactNode {
  if (section === "apps" && id) return <AppScreen key={id} code={id} route={rest} />;
  if (section === "tenants" && id) return <Tenant key={id} id={id} />;
  const screens: Record<string, [string, ReactNode]> = {
    vendors: ["Vendors", id ? <Keys key={id} owner={`/v1/vendors/${id}`} /> : <Vendors key="all" />],
    clients: ["Clients", id ? <Keys key={id} owner={`/v1/clients/${id}`} /> : <Clients key="all" />],
    tenants: ["Tenants", <Tenants key="all" />],
    peers: ["Peers", <Peers key="all" />],
    keys: ["Vendor keys", <Keys key="own" owner={`/v1/vendors/${member.id}`} />],
    audit: ["Audit trail", <Audit key="all" />],
    reference: ["API reference", <Reference key="all" />],
  };
  const [title, screen] = (Object.hasOwn(screens, section ?? "") && screens[section ?? ""]) || [
    "Apps",
    <Apps key="all" isOperator={member.kind === "operator"} />,
  ];
  return (
    <>
      <h1>{title}</h1>
      {screen}
    </>
  );
}

function Shell({ member, route }: { member: Member; route: string[] }): ReactNode {
  const [section = "apps", code, tab = "overview"] = route;
  const [hasPasskey, setHasPasskey] = useState(false);
  const own =
    member.kind === "operator"
      ? { vendors: "Vendors", clients: "Clients", tenants: "Tenants", peers: "Peers" }
      : { keys: "Vendor keys" };
  const link = (path: string, name: string, isCurrent: boolean): ReactNode => (
    <a key={path} href={`#/${path}`} aria-current={isCurrent ? "page" : undefined}>
      {name}
    </a>
  );
  const isInApp = section === "apps" && code !== undefined;
  return (
    <div className="shell">
      <aside>
        <strong className="brand">Ringback</strong>
        <nav aria-label="Portal">
          {Object.entries({ apps: "Apps", ...own, audit: "Audit trail", reference: "API reference" }).map(
            ([path, name]) => link(path, name, path === section && !isInApp),
          )}
        </nav>
        {isInApp && (
          <nav aria-label="App">
            <b>{code}</b>
            {Object.entries(APP_TABS).map(([path, name]) => link(`apps/${code}/${path}`, name, path === tab))}
          </nav>
        )}
        <div className="row account">
          <span className="muted">{member.id}</span>
          <Action
            label={hasPasskey ? "Passkey added" : "Add a passkey"}
            run={() => addPasskey(member.id)}
            onDone={() => setHasPasskey(true)}
          />
          <Action label="Sign out" run={signOut} />
        </div>
      </aside>
      <main>
        <Suspense>
          <Screen member={member} route={route} />
        </Suspense>
      </main>
    </div>
  );
}

function Portal(): ReactNode {
  // Only what an id can hold, so that a link cannot steer the portal's requests to another path.
  const route = useSyncExternalStore(onHashChange, () => location.hash)
    .slice(1)
    .split("/")
    .filter((part) => /^[\w~-][\w.~-]*$/.test(part));
  const [section, secret] = route;
  const session = useApi<{ caller: Member | null }>(section === "page" ? undefined : "/v1/session");
  useEffect(() => {
    addEventListener("session", session.reload);
    return () => removeEventListener("session", session.reload);
  }, [session.reload]);
  if (section === "page") return <LinkedPage link={secret ?? ""} />;
  if (section === "sign-in") return <SignIn link={secret} />;
  if (section === "sign-up") return <SignIn invitation={secret} />;
  return (
    <WhenLoaded of={session}>
      {({ caller }) => (caller ? <Shell member={caller} route={route} /> : <SignIn />)}
    </WhenLoaded>
  );
}

createRoot(document.getElementById("root") as HTMLElement).render(<Portal />);
