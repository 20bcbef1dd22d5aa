import { generateKeyPairSync } from "node:crypto";
import { expect } from "vitest";
import { ASYNC, eventually, payloadsOf } from "../support/api.ts";
import { newAuthenticator } from "../support/authenticator.ts";
import { realGateway } from "../support/node.ts";
import { e2e, inspect, MARKUP, signedIn } from "../support/portal.ts";

const objectOf = (properties, required = []) => ({ type: "object", required, properties });
const text = { type: "string" };

e2e("a vendor's forms change what they say", { timeout: 120_000 }, async () => {
  const { url, newApp } = await realGateway();
  const app = await newApp();
  const read = async (path) => (await app.portal("GET", path)).body;
  await app.declare("ping.v1.0", { request: { schema: objectOf({ note: text }) }, retry: { max_attempts: 1 } });
  const handler = await app.addHandler({ auth: { type: "bearer", token: "kept" } }, { status: 500 }, {});
  const failed = await app.logged(await app.call("ping.v1", {}, ASYNC), "failed");
  const { page, submit, finish, choose, open, press, follow, see } = await signedIn(url, app.vendor.api_key);
  await follow("App");

  await open("Handlers");
  await press("Edit");
  for (const title of ["Headers", "Which calls, and how many"]) await page.getByText(title, { exact: true }).click();
  await press("Add a header");
  await finish({ Name: MARKUP, Weight: "3", Header: "X-Region", Value: "eu" });
  expect((await read("/handlers")).items).toMatchObject([{ name: MARKUP, weight: 3, auth: { type: "bearer" } }]);
  await submit("Edit", { Name: "Saved again, with its secrets" });
  await choose("Rotate secret");
  expect(await finish({}, { reveals: true })).toMatch(/^whsec_/);

  await open("Log");
  await press("Retry…");
  await press("Send 1 call");
  await app.logged(failed.id, "succeeded");
  expect((await handler.receive(2))[1].headers).toMatchObject({ authorization: "Bearer kept", "x-region": "eu" });

  await open("Handlers");
  await press("Edit");
  await page.getByText("Certificate and encryption").click();
  const key = generateKeyPairSync("ec", { namedCurve: "P-256" }).publicKey.export({ format: "jwk" });
  await finish({ "Encrypt bodies to this key": JSON.stringify(key) });
  expect((await read("/handlers")).items).toMatchObject([{ encryption_key: { x: key.x } }]);

  await open("Schedules");
  await submit("Add a schedule", { Cron: "0 3 * * *", Payload: '{"note":"nightly"}' });
  await submit("Edit", { Cron: "0 4 * * *" });
  expect((await read("/schedules")).items).toMatchObject([
    { cron: "0 4 * * *", timezone: "UTC", payload: { note: "nightly" } },
  ]);

  await open("Shares");
  await submit("Share a callback", { "With this app": "*" });
  await see("all apps");
  await submit("Take back");
  expect((await read("/shares")).items).toEqual([]);

  await open("Settings and keys");
  await submit("Edit", { "Days for which the log is kept": "7" });
  await see("7 days");
  expect(await submit("Rotate", {}, { reveals: true })).toMatch(/^rba_/);

  await open("Callbacks");
  await choose("New version");
  await page.getByLabel("Attempts in all").fill("3");
  await press("Review and publish");
  await press("Publish");
  await eventually(async () =>
    expect((await read("/callbacks")).items.map(({ retry }) => retry.max_attempts).sort()).toEqual([1, 3]),
  );
  await press("Import OpenAPI");
  const post = { operationId: "pong", responses: { 200: { description: "Done" } } };
  const document = { openapi: "3.1.0", info: { title: "App", version: "1.0.0" }, paths: { "/pong": { post } } };
  await page
    .getByLabel("An OpenAPI")
    .setInputFiles({ name: "api.json", mimeType: "application/json", buffer: Buffer.from(JSON.stringify(document)) });
  await see("Imported as drafts: 1.");
  expect(page.errors).toEqual([]);
  await page
    .getByLabel("An OpenAPI")
    .setInputFiles({ name: "bad.json", mimeType: "application/json", buffer: Buffer.from("[]") });
  await page.locator(".dialog").getByRole("alert").waitFor();
  expect(await page.getByText("Imported as drafts").count()).toBe(0);
});

e2e("a page is composed of cards, and its form is labelled from a vendor's schema", { timeout: 120_000 }, async () => {
  const { url, newApp } = await realGateway();
  const app = await newApp();
  const schema = objectOf({
    full_name: text,
    tags: { type: "array", items: text },
    plan: { enum: ["free", "pro"] },
    isActive: { type: "boolean", description: "May sign in" },
    address: objectOf({ zip_code: text }),
    lines: { type: "array", items: objectOf({ sku: text }) },
    payment: { oneOf: [objectOf({ card: text }, ["card"]), objectOf({ iban: text }, ["iban"])] },
  });
  await app.declare("join.v1.0", { request: { schema }, responses: [{ status: 200, schema: {} }] });
  const users = { type: "array", items: objectOf({ full_name: text, email: text }) };
  await app.declare("list.v1.0", { responses: [{ status: 200, schema: objectOf({ users }) }] });
  await app.addHandler({ serves: ["list.v1"] }, { payload: { users: [{ full_name: "Ann", email: "a@example.com" }] } });
  const handler = await app.addHandler({ serves: ["join.v1"] }, { payload: { member_number: MARKUP } });
  const { page, submit, open, press, follow, see } = await signedIn(url, app.vendor.api_key);
  await follow("App");
  await open("Pages");
  await submit("Add a page", { Title: MARKUP, Slug: "members" });
  await press("Add a form");
  await page.getByLabel("Sends to").selectOption(`${app.code}.join.v1`);
  await page.getByLabel("Heading").fill(MARKUP);
  await press("Add a table");
  await page.getByLabel("Shows the reply of").selectOption(`${app.code}.list.v1`);
  await page.getByLabel("Heading").last().fill("Members");
  await page.getByRole("checkbox", { name: "email" }).check();
  await press("Add a button");
  await page.getByLabel("Button's label").fill("Renew");
  await page.getByLabel("It calls").selectOption(`${app.code}.join.v1`);
  await press("Move Members up");
  await press("Renew");
  await see("Member number");
  await follow("Pages");
  await press("Keep editing");
  await press("Save");
  await page.getByText("Saved", { exact: true }).waitFor();
  expect((await app.portal("GET", "/pages/members")).body.blocks).toMatchObject([
    { kind: "table", rows_at: "users", columns: ["email"], buttons: [{ fields: ["full_name"] }] },
    { kind: "form" },
  ]);
  await inspect(page, "constructor");

  await open("Pages");
  await press("Make a link");
  const link = await page.locator(".dialog pre").textContent();
  await page.goto(link);
  await page.getByLabel("Full name").fill("Bo");
  for (const number of [1, 2]) {
    await press("Add to Tags");
    await page.getByLabel(`Tags, item ${number}`).fill(`tag ${number}`);
  }
  await press("Remove item 1");
  await page.getByLabel("Plan").selectOption({ label: "pro" });
  await page.getByLabel("Is active").check();
  await page.getByLabel("Zip code").fill("1000");
  await press("Add to Lines");
  await page.getByRole("group", { name: "Lines, item 1" }).getByLabel("Sku").fill("A1");
  await page.getByLabel("One of").selectOption({ label: "Iban" });
  await page.getByRole("textbox", { name: "Iban" }).fill("CH93");
  await press("Send");
  await see("Member number");
  await inspect(page, "generated-form");
  expect(payloadsOf(await handler.receive(2))).toEqual([
    { full_name: "Ann" },
    {
      full_name: "Bo",
      tags: ["tag 2"],
      plan: "pro",
      isActive: true,
      address: { zip_code: "1000" },
      lines: [{ sku: "A1" }],
      payment: { iban: "CH93" },
    },
  ]);
  expect(page.errors).toEqual([]);
});

e2e("the operator's forms change what they say, and an event tells who missed it", { timeout: 120_000 }, async () => {
  const { url, ok, adminToken, newApp, newEndpoint } = await realGateway();
  const read = (path) => ok("GET", path, adminToken);
  const app = await newApp();
  const handler = await app.addHandler();
  await app.portal("PATCH", "", {
    settings_schema: objectOf({ extra: objectOf({ region: text }, ["region"]) }, ["extra"]),
  });
  const { page, submit, finish, choose, open, press, follow, heading, see } = await signedIn(url, adminToken);

  await open("Vendors");
  expect(await submit("Add a vendor", { Name: MARKUP, Slug: "acme" }, { reveals: true })).toMatch(/^rbv_/);
  await submit("Open sign-up");
  expect(await read("/v1/sign-up")).toEqual({ open: true });

  await open("Clients");
  expect(await submit("Add a client", { Name: MARKUP }, { reveals: true })).toMatch(/^rbc_/);
  await app.declare("lookup.v1.0");
  const limit = { Name: "Agent", "Only these callbacks": `${app.code}.lookup.v1` };
  expect(await submit("Add a client", limit, { reveals: true })).toMatch(/^rbn_/);
  await page.getByRole("link", { name: "Agent", exact: true }).click();
  await see(`${app.code}.lookup.v1`);
  expect(await submit("Add a key", limit, { reveals: true })).toMatch(/^rbn_/);
  await inspect(page, "limited-keys");

  await open("Peers");
  await press("Add a peer");
  await press("Add a route");
  await page.getByLabel("App", { exact: true }).selectOption(app.code);
  const origin = new URL((await newEndpoint()).url).origin;
  await finish({ Name: MARKUP, "Its public URL": origin, "The key of a peer client there": "rbc_x" });
  await see("If its handlers cannot: all callbacks");
  await submit("Edit", { Name: "West" });
  expect((await read("/v1/peers")).items).toMatchObject([{ name: "West" }]);

  await open("Passkey models");
  await submit("Add a model", { AAGUID: crypto.randomUUID(), Description: MARKUP });
  await submit("Edit", { Description: "PIN key" });
  expect((await read("/v1/authenticator-models")).items).toMatchObject([{ description: "PIN key" }]);

  await open("Tenants");
  await submit("Add a tenant", { Name: MARKUP });
  await follow(MARKUP);
  await submit("Install", { Region: "eu" });
  const tenant = (await read("/v1/tenants")).items.find(({ name }) => name === MARKUP);
  expect((await read(`/v1/tenants/${tenant.id}/apps`)).items).toMatchObject([{ app_code: app.code }]);
  expect(await submit("Invite an approver", { User: "owner" }, { reveals: true })).toContain("/enrol/");

  await app.declare("ship.v1.0", { events: ["order.paid"], request: { schema: {} } });
  await page.reload();
  await see(/has not been granted.*events:order\.paid/);
  await inspect(page, "tenant");
  async function emit(order) {
    await press("Emit an event");
    await page.locator(".dialog").getByLabel("Tenant").fill("bold");
    await page.getByRole("option", { name: MARKUP }).click();
    await finish({ Type: "order.paid", Payload: JSON.stringify({ order }) });
  }
  await open("All events", "Events");
  await emit(1);
  await see(/had not granted .* events:order\.paid/);
  await inspect(page, "event");
  await submit("Grant");
  await emit(2);
  await page.getByRole("complementary").getByText("succeeded").waitFor();
  expect(payloadsOf(await handler.received())).toEqual([{ order: 2 }]);

  await follow(MARKUP);
  await heading(MARKUP);
  await see(/scopes? granted/);
  await choose("Uninstall");
  await finish();
  await see("not installed");
  await open("Audit trail");
  await see(`App, for ${MARKUP}`);
  await inspect(page, "audit");
  expect(page.errors).toEqual([]);
});

e2e("the operator adds a peer, changes its routes and disables it", { timeout: 120_000 }, async () => {
  const { url, newApp, adminToken, ok, handlers } = await realGateway();
  const app = await newApp();
  await app.declare("ping.v1.0");
  const peers = async () => (await ok("GET", "/v1/peers", adminToken)).items;
  const { page, open, press, finish, see, choose } = await signedIn(url, adminToken);
  await open("Peers");
  await press("Add a peer");
  for (const row of [0, 1]) {
    await press("Add a route");
    await page.getByLabel("App", { exact: true }).nth(row).selectOption(app.code);
  }
  await page.getByLabel("Name").fill(MARKUP);
  await page.getByLabel("Its public URL").fill(new URL(handlers.url).origin);
  await page.getByLabel("The key of a peer client there").fill("the-key");
  await press("Save");
  await see("App is repeated");
  await inspect(page, "peer-form");
  await page.getByLabel("When").last().selectOption("always");
  await page.getByLabel("Only these callbacks").last().fill("ping.v1");
  await finish();
  const named = { app: app.code, mode: "always", serves: ["ping.v1"] };
  expect(await peers()).toMatchObject([{ name: MARKUP, routes: [{ app: app.code, mode: "overflow" }, named] }]);
  await see("ping.v1");
  await inspect(page, "peers");

  await press("Edit");
  await press("Remove route 1");
  expect(await page.getByLabel("Only these callbacks").inputValue()).toBe("ping.v1");
  await finish({ Weight: "2.5" });
  await choose("Disable");
  await page.getByRole("cell").getByText("disabled").waitFor();
  expect(await peers()).toMatchObject([{ weight: 2.5, enabled: false, routes: [named] }]);
});

e2e("a vendor sets a PowerAuth id, and reads a passkey's history", { timeout: 120_000 }, async () => {
  const { url, newApp, ok } = await realGateway();
  const app = await newApp();
  const post = (path, requestObject) => ok("POST", path, app.api_key, { requestObject });
  const storedId = async () => (await app.portal("GET", "")).body.powerauth_application_id;
  const { page, open, follow, submit, press, choose, see } = await signedIn(url, app.vendor.api_key);
  await follow("App");
  await open("Settings and keys");
  await submit("Edit", { "PowerAuth application id": "mobile-token" });
  await see("mobile-token");
  await submit("Edit", { Name: "Renamed" });
  expect(await storedId()).toBe("mobile-token");
  await press("Edit");
  await page.getByLabel("PowerAuth application id").fill("x".repeat(300));
  await press("Save");
  await page.locator("[aria-invalid=true]").waitFor();
  await inspect(page, "app-form");
  await press("Cancel");

  const [applicationId, site] = ["mobile-token", { origin: "https://shop.example", rpId: "shop.example" }];
  const { challenge } = (await post("/fido2/registrations/challenge", { applicationId, userId: MARKUP }))
    .responseObject;
  const relying = { relyingPartyId: site.rpId, allowedOrigins: [site.origin] };
  const authenticatorParameters = { ...newAuthenticator(site).create(challenge), ...relying };
  await post("/fido2/registrations", { applicationId, activationName: "Laptop", authenticatorParameters });
  await open("Passkeys");
  await press("Block");
  await see("Unblock");
  await choose("History");
  const statuses = page.locator('.dialog td[data-label="Status"]');
  await statuses.first().waitFor();
  await inspect(page, "passkey-history");
  expect((await statuses.allTextContents()).join().toLowerCase()).toBe("created,active,blocked");
  await press("Close");

  await open("Settings and keys");
  await submit("Edit", { "PowerAuth application id": "" });
  expect(await storedId()).toBeNull();
});

e2e(
  "a proxy's error is told in words, and a key is copied without the clipboard's API",
  { timeout: 120_000 },
  async () => {
    const { url, adminToken } = await realGateway();
    const { page, open, press, see } = await signedIn(url, adminToken);
    await open("Clients");
    await page.route(/\/v1\/tenants\?/, (route) => route.fulfill({ status: 502, body: "<h1>Bad Gateway</h1>" }));
    await press("Add a client");
    await page.getByLabel("Name", { exact: true }).fill("Shop");
    await page.getByLabel("Only for this tenant").click();
    await see("The request failed with HTTP status 502.");
    await page.keyboard.press("Tab");
    await press("Save");
    await page.evaluate(() => {
      delete Navigator.prototype.clipboard;
      addEventListener("copy", ({ clipboardData }) =>
        Object.assign(window, { copied: clipboardData.getData("text/plain") }),
      );
    });
    await press("Copy");
    await see("Copied");
    expect(await page.evaluate(() => window.copied)).toBe(await page.locator(".dialog pre").textContent());
  },
);
