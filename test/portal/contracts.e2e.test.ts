import { expect } from "vitest";
import { realGateway } from "../support/node.ts";
import { e2e, inspect, MARKUP, signedIn } from "../support/portal.ts";

const KILOS = { type: "object", required: ["kilos"], properties: { kilos: { type: "number" } } };

e2e("the operator declares a contract, and a vendor implements and calls it", { timeout: 180_000 }, async () => {
  const { url, adminToken, newApp, newTenant } = await realGateway();
  const app = await newApp();
  const operator = await signedIn(url, adminToken);
  await operator.open("Platform contracts");
  await operator.follow("Declare a contract");
  await operator.page.getByLabel("Name", { exact: true }).fill("Rate");
  await operator.page.getByLabel("Description").fill(MARKUP);
  await operator.type("Request schema", JSON.stringify(KILOS));
  await operator.page.getByText("Examples", { exact: true }).first().click();
  await operator.type("Request examples", '[{"kilos": 2}]');
  await operator.press("Add a response");
  await operator.page.getByLabel("Response code").last().fill("4xx");
  await inspect(operator.page, "contract-editor");
  await operator.press("Review and publish");
  await operator.press("Publish");
  await operator.heading("Platform contracts");

  const { page, open, follow, press, finish, heading, see } = await signedIn(url, app.vendor.api_key);
  await open("Platform contracts");
  expect(await page.getByRole("link", { name: "Declare a contract" }).count()).toBe(0);
  await follow("Rate");
  await see("Response 4XX");
  await inspect(page, "contract");
  await open("Apps");
  await follow("App");
  await follow("implement a platform contract");
  await press("Choose contracts");
  await page.getByRole("checkbox", { name: "a.p.rate.v1" }).check();
  await inspect(page, "choose-contracts");
  await finish();
  await press("Change enablement");
  await page.getByLabel("That partner's customers").selectOption("mapping");
  await press("Save");
  await see(/only where the partner is mapped or mirrored/);
  await page.getByLabel("A partner that installs it").selectOption("mirroring");
  await finish();
  await see("a.p.topology.read.v1.0");
  await inspect(page, "implemented");
  expect((await app.portal("GET", "")).body).toMatchObject({
    implements: ["a.p.rate.v1"],
    enablement: { partner: "mirroring", customer: "mapping" },
  });
  await app.portal("PATCH", "", { enablement: {} });

  const handler = await app.addHandler({}, { body: '{"payload": {"cents": 450}}' });
  await open("Handlers");
  await press("Edit");
  await page.getByText("Which calls, and how many").click();
  await page.getByRole("checkbox", { name: "a.p.rate.v1" }).check();
  await finish();
  expect((await app.portal("GET", `/handlers/${handler.id}`)).body.serves).toEqual(["a.p.rate.v1"]);
  await open("Callbacks");
  await press("Test");
  await heading("Test console");
  await press("Send");
  await see("The client gets 200");
  expect(JSON.parse((await handler.received())[0].body).payload).toEqual({ kilos: 2 });
  await open("Log");
  await press("HTTP status");
  await page.getByRole("menuitemcheckbox", { name: "200" }).waitFor();
  expect(await page.getByRole("menuitemcheckbox", { name: "4XX" }).count()).toBe(0);
  await page.keyboard.press("Escape");
  await press("Callback");
  await page.getByRole("menuitemcheckbox", { name: "a.p.rate.v1" }).click();
  await page.locator(".log").getByRole("link", { name: "a.p.rate.v1.0" }).click();
  await page.getByRole("complementary").getByRole("link", { name: "a.p.rate.v1.0" }).click();
  await heading("Rate");

  await operator.page.reload();
  const row = operator.page.getByRole("row", { name: "a.p.rate.v1.0" });
  await row.getByRole("link", { name: app.code }).waitFor();
  await operator.choose("Deprecate");
  await operator.finish();
  await row.getByText("deprecated").waitFor();
  await operator.page.getByText("Show all 11").click();
  await inspect(operator.page, "contracts");
  const tenant = await newTenant();
  await tenant.install(app);
  await operator.page.goto(`${url}/#/tenants/${tenant.id}`);
  await operator.page.getByRole("row", { name: app.code }).getByText("a.p.rate.v1").waitFor();
  expect([...operator.page.errors, ...page.errors]).toEqual([expect.stringContaining("status of 422")]);
});
