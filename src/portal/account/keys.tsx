import type { ReactNode } from "react";
import { api, useApi } from "../api.ts";
import { TextField } from "../forms/fields.tsx";
import { rotation } from "../forms/rotation.tsx";
import { Action } from "../ui/action.tsx";
import { Badge, Time, WhenLoaded } from "../ui/basics.tsx";
import { List, removal, useList } from "../ui/list.tsx";
import { Empty, Page, Section } from "../ui/page.tsx";
import {
  BindingField,
  CertificateNote,
  isCertificate,
  type MaybeCertified,
  RegisterCertificate,
} from "./certificates.tsx";
import { Limit, LimitField, withoutEmptyLimit } from "./limit.tsx";

interface Key extends MaybeCertified {
  callbacks: string[] | null;
  created_at: string;
}

/** `owner` is the path of a vendor, an app or a client. */
export function KeyList({ owner }: { owner: string }): ReactNode {
  const path = `${owner}/keys`;
  const list = useList<Key>(path);
  const isOfClient = owner.startsWith("/v1/clients/");
  const fields = (
    <>
      <TextField name="name" label="Name" hint="Where it will be used, so that you know which to revoke." />
      <TextField name="rate_per_second" label="Requests a second, at most" type="number" placeholder="10000" />
      {isOfClient && <LimitField />}
      <BindingField keys={list.data?.items ?? []} />
    </>
  );
  const add = (
    <Action
      label="Add a key"
      fields={fields}
      reveals={["api_key", "key"]}
      run={(values) => api("POST", path, withoutEmptyLimit(values))}
      onDone={list.reload}
    />
  );
  const register = !owner.startsWith("/v1/vendors/") && (
    <RegisterCertificate {...{ path, isOfClient }} onDone={list.reload} />
  );
  return (
    <Section
      title="Keys"
      actions={
        <>
          {register}
          {add}
        </>
      }
    >
      <List
        of={list}
        empty={<Empty title="No key." />}
        actionsOf={({ id, hint, revoked_at, ...key }) =>
          revoked_at
            ? []
            : [
                !isCertificate(key) &&
                  rotation("Rotate", `${path}/${id}`, [hint.startsWith("rbs_") ? "signing_secret" : "api_key", "key"]),
                removal(
                  `${path}/${id}`,
                  `${hint} stops working within 10 seconds, and so do the ${isCertificate(key) ? "keys bound to it" : "sessions that it opened"}.`,
                  "Revoke",
                ),
              ]
        }
        columns={{
          Key: (key) => (
            <>
              <code>{key.hint}</code>
              <CertificateNote of={key} />
            </>
          ),
          Name: ({ name }) => name ?? "–",
          ...(isOfClient && { "May call": ({ callbacks }: Key) => <Limit callbacks={callbacks} /> }),
          Created: ({ created_at }) => <Time at={created_at} />,
          Expires: (key) =>
            key.revoked_at ? <Badge state="revoked" /> : key.expires_at ? <Time at={key.expires_at} /> : "Never",
        }}
      />
    </Section>
  );
}

export default function Keys({ owner }: { owner: string }): ReactNode {
  return (
    <WhenLoaded of={useApi<{ name: string }>(owner)}>
      {({ name }) => (
        <Page title={`Keys of ${name}`} about="A key is shown once, when it is made.">
          <KeyList owner={owner} />
        </Page>
      )}
    </WhenLoaded>
  );
}
