import { type ReactNode, useEffect, useState } from "react";
import { api, type Failure, failureOf, useApi } from "./api.ts";
import { fields, SLUG } from "./model.ts";
import { signInWithPasskey } from "./passkeys.ts";
import { Action } from "./ui/action.tsx";
import { Problem, useTask } from "./ui/basics.tsx";

function entered(): void {
  if (location.hash.startsWith("#/sign-")) location.replace("#/");
  dispatchEvent(new Event("session"));
}

export function SignIn({ link, invitation }: { link?: string; invitation?: string }): ReactNode {
  const task = useTask();
  const [key, setKey] = useState("");
  const [linkFailure, setLinkFailure] = useState<Failure>();
  const signUp = useApi<{ open: boolean }>("/v1/sign-up");
  useEffect(() => {
    if (link) api("POST", "/v1/session", { link }).then(entered, (error) => setLinkFailure(failureOf(error)));
  }, [link]);
  return (
    <main className="alone">
      <div className="card">
        <h1>Sign in to Ringback</h1>
        <Problem failure={task.failure ?? linkFailure} />
        <form
          onSubmit={(event) => {
            event.preventDefault();
            task.run(() => api("POST", "/v1/session", { key }).then(entered));
          }}
        >
          <label className="field">
            Vendor or operator key
            <input type="password" required value={key} onChange={(event) => setKey(event.target.value)} />
          </label>
          <div className="row">
            <button type="submit" className={invitation ? "" : "primary"}>
              Sign in
            </button>
            <button type="button" onClick={() => task.run(() => signInWithPasskey().then(entered))}>
              Use a passkey
            </button>
          </div>
        </form>
        {(invitation || signUp.data?.open) && (
          <div className="row">
            <span className="muted">{invitation ? "You have been invited." : "New here?"}</span>
            <Action
              {...{ label: "Sign up as a vendor", isPrimary: Boolean(invitation), reveals: "api_key", onDone: entered }}
              form={fields({ "name*": "Name", "slug*": SLUG })}
              run={async (values) => {
                const vendor = await api<{ api_key: string }>("POST", "/v1/sign-up", { ...values, invitation });
                await api("POST", "/v1/session", { key: vendor.api_key });
                return vendor;
              }}
            />
          </div>
        )}
      </div>
    </main>
  );
}

export async function signOut(): Promise<void> {
  await api("DELETE", "/v1/session");
  // A fresh load drops all that the member has seen, and stops the polls that would now be refused.
  location.assign("/");
}
