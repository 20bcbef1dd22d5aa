// What the list of keys has for callers' certificates.

import type { ReactNode } from "react";
import { api } from "../api.ts";
import { ChoiceField, TextField } from "../forms/fields.tsx";
import { Action } from "../ui/action.tsx";
import { LimitField, withoutEmptyLimit } from "./limit.tsx";

export interface MaybeCertified {
  id: string;
  name: string | null;
  hint: string;
  expires_at: string | null;
  revoked_at: string | null;
  certificate: { sha256: string; subject: string } | null;
  certificate_id: string | null;
}

export function isCertificate({
  certificate,
  certificate_id,
}: Pick<MaybeCertified, "certificate" | "certificate_id">): boolean {
  return certificate !== null && certificate_id === null;
}

export function RegisterCertificate({
  path,
  isOfClient,
  onDone,
}: {
  path: string;
  isOfClient: boolean;
  onDone(): void;
}): ReactNode {
  const fields = (
    <>
      <TextField name="name" label="Name" />
      <TextField
        name="certificate"
        label="Certificate"
        type="code"
        placeholder="-----BEGIN CERTIFICATE-----"
        hint="As PEM, without its private key. Whoever presents it needs no key."
        isRequired
      />
      {isOfClient && <LimitField />}
    </>
  );
  async function run(values: Record<string, unknown>): Promise<unknown> {
    // The gateway would refuse it too, but by then it would have left this machine.
    if (String(values.certificate).includes("PRIVATE KEY"))
      throw new Error("This holds a private key, and was not sent. Paste only the certificate.");
    return api("POST", path, { ...withoutEmptyLimit(values), type: "certificate" });
  }
  return <Action label="Register a certificate" done="The certificate is registered." {...{ fields, run, onDone }} />;
}

/** Binds a new key to one of the certificates among `keys`. It is left out if there is none. */
export function BindingField({ keys }: { keys: MaybeCertified[] }): ReactNode {
  const now = new Date().toISOString();
  const choices = keys
    .filter((key) => isCertificate(key) && !key.revoked_at && (key.expires_at ?? "") > now)
    .map(({ id, name, hint, certificate }) => [id, `${name ?? certificate?.subject} (${hint})`]);
  if (choices.length === 0) return null;
  return (
    <ChoiceField
      name="certificate_id"
      label="Works only with the certificate"
      options={{ "": "None", ...Object.fromEntries(choices) }}
    />
  );
}

export function CertificateNote({ of: key }: { of: MaybeCertified }): ReactNode {
  if (!key.certificate) return null;
  return (
    <div className="muted" title={`SHA-256 ${key.certificate.sha256}`}>
      {key.certificate_id ? "Bound to" : "Certificate of"} {key.certificate.subject}
    </div>
  );
}
