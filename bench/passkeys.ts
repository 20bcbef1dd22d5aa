// Imports 100,000 passkeys into one vendor's object, weighs it, and signs in with them.

import { execFile } from "node:child_process";
import { createHash, randomBytes, sign } from "node:crypto";
import { globSync, statSync, writeFileSync } from "node:fs";
import { loadavg } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { stringify } from "csv-stringify/sync";
import { inParallel, OPERATOR, percentile, portal, report, scratchFolder, send, startDev } from "./harness.ts";
import { ORIGIN, passkeyRow, privateKey, RP_ID } from "./passkey-rows.ts";

const ROWS = 100_000;
const SIGN_INS = 2000;
const CONNECTIONS = 16;
const OBJECT_BYTES = 10e9;
const APP = "bank.app";

const sha256 = (data: string | Buffer): Buffer => createHash("sha256").update(data).digest();
const credentialIds = Array.from({ length: ROWS }, () => randomBytes(32).toString("base64"));

const [data, file] = [scratchFolder(), join(scratchFolder(), "passkeys.csv")];
writeFileSync(file, stringify(credentialIds.map(passkeyRow), { header: true }));
const { port } = await startDev(data);
await portal(port, "POST", "/v1/vendors", { slug: "bank", name: "Bank" });
const { api_key: appKey } = await portal(port, "POST", "/v1/apps", { vendor_id: "bank", slug: "app", name: "App" });

async function ringback(...args: string[]): Promise<Record<string, number>> {
  const cli = fileURLToPath(new URL("../src/cli/main.ts", import.meta.url));
  const to = ["--app", APP, "--url", `http://127.0.0.1:${port}`, "--key", OPERATOR, "--json"];
  const startedAt = performance.now();
  const { stdout } = await promisify(execFile)(process.execPath, [cli, ...args, ...to]);
  return { ...JSON.parse(stdout), seconds: (performance.now() - startedAt) / 1000 };
}

/** Without the write-ahead log, which holds a few megabytes at most. */
function objectBytes(): number {
  return globSync(join(data, "**/*Passkeys*/*.sqlite")).reduce((sum, path) => sum + statSync(path).size, 0);
}

async function post(path: string, requestObject: object): Promise<{ challenge: string; assertionValid?: boolean }> {
  return JSON.parse((await send(port, "POST", path, appKey, { requestObject })).text).responseObject;
}

async function signIn(credentialId: string): Promise<boolean> {
  const { challenge } = await post("/fido2/assertions/challenge", { applicationIds: [APP], templateName: "login" });
  const clientData = { type: "webauthn.get", challenge: Buffer.from(challenge).toString("base64url"), origin: ORIGIN };
  const clientDataJSON = Buffer.from(JSON.stringify(clientData));
  const authenticatorData = Buffer.concat([sha256(RP_ID), Buffer.of(5, 0, 0, 0, 0)]);
  const response = {
    clientDataJSON: clientDataJSON.toString("base64"),
    authenticatorData: authenticatorData.toString("base64"),
    signature: sign("sha256", Buffer.concat([authenticatorData, sha256(clientDataJSON)]), privateKey).toString(
      "base64",
    ),
  };
  const site = { applicationId: APP, relyingPartyId: RP_ID, allowedOrigins: [ORIGIN] };
  return (
    (await post("/fido2/assertions", { credentialId, type: "public-key", response, ...site })).assertionValid === true
  );
}

const imported = await ringback("import-passkeys", file);
const bytesEach = objectBytes() / ROWS;
const exported = await ringback("export-passkeys", "--out", file, "--force");

const times: number[] = [];
const startedAt = performance.now();
await inParallel(SIGN_INS, CONNECTIONS, async (index) => {
  const began = performance.now();
  if (await signIn(credentialIds[(index * ROWS) / SIGN_INS] as string)) times.push(performance.now() - began);
});
const perSecond = SIGN_INS / ((performance.now() - startedAt) / 1000);

console.log(`Load average: ${loadavg()[0]?.toFixed(1)}`);
report([
  { name: "Every row is imported", holds: imported.added === ROWS, figures: { seconds: Number(imported.seconds) } },
  { name: "Every row is exported", holds: exported.passkeys === ROWS, figures: { seconds: Number(exported.seconds) } },
  {
    name: "One object holds a million passkeys",
    holds: bytesEach > 0 && OBJECT_BYTES / bytesEach > 1e6,
    figures: { "bytes each": bytesEach, "passkeys in 10 GB": OBJECT_BYTES / bytesEach },
  },
  {
    name: "Every sign-in succeeds",
    holds: times.length === SIGN_INS,
    figures: { "a second": perSecond, "median ms": percentile(times, 0.5), "p99 ms": percentile(times, 0.99) },
  },
]);
