import { X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { newAuthenticator } from "../support/authenticator.ts";
import { commandLine, realGateway, run } from "../support/node.ts";
import { challengeOn, pathOf } from "./backup/fill.ts";

async function platform() {
  const gateway = await realGateway();
  const app = await gateway.newApp();
  for (const name of ["greet", "other"]) await app.declare(`${name}.v1.0`, { request: {} });
  await app.addHandler();
  const cli = commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: gateway.adminToken });
  async function printed(...args) {
    const { code, stdout, stderr } = await cli.ringback(args);
    expect(code, stderr).toBe(0);
    return stdout.trimEnd();
  }
  async function refused(args, words) {
    const { code, stdout, stderr } = await cli.ringback(args);
    expect([code, stdout, stderr], args.join(" ")).toEqual([1, "", expect.stringMatching(words)]);
  }
  const listed = async (...args) => (await printed(...args, "--json")).split("\n").map((line) => JSON.parse(line));
  const statusWith = async (key, name) =>
    (await gateway.api("POST", `/v1/callbacks/${app.code}.${name}.v1`, key, {})).status;
  return { gateway, app, cli, printed, refused, listed, statusWith, greet: `${app.code}.greet.v1` };
}

test("a client's keys are made, limited, rotated and revoked", async () => {
  const { gateway, app, cli, printed, refused, listed, statusWith, greet } = await platform();
  const tenant = await gateway.newTenant();
  const limited = await printed("clients", "add", "Žofie's agent", "--callbacks", greet);
  expect([await statusWith(limited, "greet"), await statusWith(limited, "other")]).toEqual([200, 404]);
  const tied = await printed("clients", "add", "Tied", "--tenant", tenant.id);
  expect((await gateway.ok("GET", "/v1/me", tied)).tenant_id).toBe(tenant.id);

  const owner = ["--client", "Žofie's agent"];
  await printed("keys", "add", ...owner, "--name", "Both", "--callbacks", greet, "--callbacks", `${app.code}.other.v1`);
  expect(await printed("keys", "list", ...owner)).toContain(`Both\n  only calls: ${greet},${app.code}.other.v1`);
  const first = (await listed("keys", "list", ...owner)).find(({ name }) => name === null);
  const [rotated] = await listed("keys", "rotate", first.id, ...owner, "--overlap", "0");
  expect([await statusWith(limited, "greet"), await statusWith(rotated.api_key, "greet")]).toEqual([401, 200]);
  await printed("keys", "revoke", rotated.id, ...owner);
  expect(await statusWith(rotated.api_key, "greet")).toBe(401);
  expect((await printed("keys", "list", ...owner)).match(/active|expired|revoked/g).sort()).toEqual([
    "active",
    "expired",
    "revoked",
  ]);

  for (const [kind, name] of [
    ["app", app.code],
    ["vendor", app.code.split(".")[0]],
  ])
    expect(await gateway.ok("GET", "/v1/me", await printed("keys", "add", `--${kind}`, name))).toMatchObject({
      kind,
      id: name,
    });

  expect((await cli.ringback(["keys", "add", ...owner])).stderr).toContain("may call anything");
  expect((await cli.ringback(["clients", "add", "Tied"])).stderr).toContain("Another client has this name");
  await refused(["clients", "delete", "Tied"], /Several clients are named "Tied"/);
  const { id } = await gateway.ok("GET", "/v1/me", tied);
  expect(await printed("clients", "list")).toMatch(new RegExp(`${id} .* ${tenant.id}  Tied`));
  await printed("clients", "delete", id);
  expect((await gateway.api("GET", "/v1/me", tied)).status).toBe(401);
});

test("an empty or mistaken option makes no key, least of all a wider one", async () => {
  const { printed, refused, listed, app } = await platform();
  await printed("clients", "add", "Careful");
  const owner = ["--client", "Careful"];
  const state = () => Promise.all([listed("clients", "list"), listed("keys", "list", ...owner)]);
  const before = await state();
  for (const [args, words] of [
    [["clients", "add", "Wide", "--callbacks", ""], /callbacks/],
    [["clients", "add", "Wide", "--callbacks", `${app.code}.gret.v1`], /not published/],
    [["clients", "add", "Wide", "--tenant", ""], /tenant/],
    [["keys", "add", ...owner, "--bind", ""], /certificate_id/],
    [["keys", "add", ...owner, "--expires-at", ""], /expires_at/],
    [["keys", "add"], /one of --client/],
    [["keys", "add", "--client", ""], /one of --client/],
    [["keys", "add", ...owner, "--app", app.code], /one of --client/],
    [["keys", "add", "--client", "Nobody"], /No client has/],
    [["keys", "revoke", `rbc_${"0".repeat(48)}`, ...owner], /a key itself/],
    [["keys", "revoke", "..", ...owner], /not an id/],
  ])
    await refused(args, words);
  expect(await state()).toEqual(before);
});

test("a certificate is registered from PEM, UTF-16 or DER, and its private key is never sent", async () => {
  const { cli, printed, refused } = await platform();
  const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=factory -keyout own.key -out own.pem";
  await run("openssl", request.split(" "), { cwd: cli.cwd });
  await run("openssl", "pkcs12 -export -in own.pem -inkey own.key -out own.pfx -passout pass:".split(" "), {
    cwd: cli.cwd,
  });
  const pem = cli.read("own.pem");
  cli.write("own.cer", new X509Certificate(pem).raw);
  cli.write("windows.pem", Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le"));
  cli.write("both.pem", pem + cli.read("own.key"));
  await printed("clients", "add", "Factory");
  const owner = ["--client", "Factory"];
  await refused(["keys", "add-certificate", "both.pem", ...owner], /private key, and was not sent/);
  await refused(["keys", "add-certificate", "own.pfx", ...owner], /export the certificate alone/);
  for (const file of ["own.pem", "own.cer", "windows.pem"]) {
    const id = await printed("keys", "add-certificate", file, ...owner);
    expect(await printed("keys", "add", ...owner, "--bind", id)).toMatch(/^rbcm_/);
    await printed("keys", "revoke", id, ...owner);
  }
  expect((await printed("keys", "list", ...owner)).match(/revoked.*\n {2}bound to: CN=factory/g)).toHaveLength(3);
});

test("an approver is invited, listed and removed", async () => {
  const { gateway, printed, refused, listed } = await platform();
  const tenant = ["--tenant", (await gateway.newTenant()).id];
  const [withdrawn] = await listed("approvers", "invite", "bob", ...tenant);
  await printed("approvers", "remove", withdrawn.id, ...tenant);
  expect((await gateway.api("GET", pathOf(withdrawn.enrol_url))).status).toBe(404);
  await refused(["approvers", "invite", "ann", "--tenant", "nobody"], /tenant/);

  const link = await printed("approvers", "invite", "Žofie", ...tenant);
  const { hostname: rpId, origin } = new URL(link);
  await gateway.ok(
    "POST",
    pathOf(link),
    undefined,
    newAuthenticator({ rpId, origin }).create(await challengeOn(gateway, link)),
  );
  const [passkey, ...others] = await listed("approvers", "list", ...tenant);
  expect([passkey.user, others, await printed("approvers", "list")]).toEqual(["Žofie", [], ""]);
  await refused(["approvers", "remove", passkey.id], /Check --tenant/);
  await printed("approvers", "remove", passkey.id, ...tenant);
  expect(await printed("approvers", "list", ...tenant)).toBe("");
});
