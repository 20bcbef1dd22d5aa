import { expect } from "vitest";
import { newBrowser } from "../support/browser.ts";
import { realGateway } from "../support/node.ts";
import { e2e, handsOn, inspect, MARKUP, weigh } from "../support/portal.ts";

e2e(
  "a vendor is invited, takes the first-run path, retries a failed delivery, and signs in with a passkey",
  { timeout: 240_000 },
  async ({ annotate }) => {
    const [{ url, ok, adminToken, newEndpoint }, newPage] = [await realGateway(), await newBrowser()];
    const endpoint = await newEndpoint(
      { payload: MARKUP },
      { status: 500, body: JSON.stringify({ message: MARKUP }) },
      {},
    );
    const page = await newPage();
    const { press, follow, type, see, heading, open, choose, submit, finish } = handsOn(page);
    const weight = weigh(page);
    page.on("request", (request) => expect.soft(request.url()).toMatch(new RegExp(`^(${url}|data:)`)));
    await page.goto((await ok("POST", "/v1/invitations", adminToken)).url);
    await heading("Sign up as a vendor");
    await inspect(page, "sign-up");
    const firstPage = await weight();

    await type("Name", MARKUP);
    await type("Slug", "acme");
    await press("Sign up");
    await see("It is not shown again");
    await press("Go to the portal");
    await see("No app yet.");
    const home = await weight();
    await annotate(`Gzipped, the first page is ${firstPage} bytes, and with the signed-in home ${home}.`);
    expect(firstPage).toBeLessThan(150_000);
    expect(home).toBeLessThan(150_000);
    await submit("Register an app", { Name: MARKUP, Slug: "shop" }, { reveals: true });
    await follow(MARKUP);
    await see("Get started");
    await inspect(page, "first-run");
    await follow("Declare a callback");
    await type("Name", "Reset password");
    await see("acme.shop.reset_password.v1.0");
    await type("Response name", MARKUP);
    await page.getByRole("button", { name: "Infer from an example" }).first().click();
    await type("An example", JSON.stringify({ id: 1, [MARKUP]: "x" }));
    await finish();
    await type("Response schema", JSON.stringify({ type: "string", requried: MARKUP }));
    await page.locator(".cm-lintRange-error").waitFor();
    await see('did you mean "required"?');
    await inspect(page, "declaration");
    await press("Review and publish");
    await inspect(page, "review");
    await press("Publish");
    await choose("New version");
    await type("Request schema", '{"required":["more"]}');
    await press("Review and publish");
    await see("is not compatible");
    await press("Close");

    await follow("Handlers");
    await press("Keep editing");
    await see('"more"');
    await page.goBack();
    await press("Keep editing");
    await follow("Handlers");
    await press("Leave");
    await heading("Handlers");
    await press("Add a handler");
    await type("URL", endpoint.url);
    await inspect(page, "handler-form");
    await page.keyboard.press("Escape");
    await press("Keep editing");
    expect(await finish({}, { reveals: true })).toMatch(/^whsec_/);
    await open("Test console");
    await press("Send");
    await see("/id is required");
    await page.getByRole("spinbutton").fill("7");
    await type(MARKUP, MARKUP);
    await press("Send");
    await see("The client gets 200");
    await page.getByText("The body that was sent").click();
    await see('"endpoint_id":"cti.a.p.acgw.endpoint.v1.0~acme.shop');
    await inspect(page, "console");

    await ok("PATCH", "/v1/apps/acme.shop/callbacks/acme.shop.reset_password.v1.0", adminToken, {
      retry: { max_attempts: 1 },
    });
    await type("Payload", `{"id":1152921506151679042,${JSON.stringify(MARKUP)}:""}`);
    await page.getByLabel("Store and retry").check();
    await press("Send");
    await endpoint.receive(2);
    await endpoint.answer({ payload: "done" });
    await follow("Log");
    await page.getByRole("row").filter({ hasText: "failed" }).getByRole("link").click();
    await see("1152921506151679042");
    await page.locator(".timeline").getByText(MARKUP).first().waitFor();
    await press("Retry");
    await page.getByRole("complementary").getByText("succeeded").waitFor();
    await inspect(page, "transaction");

    await press("Add a passkey");
    await see("Passkey added");
    await press("Sign out");
    await heading("Sign in to Ringback");
    await inspect(page, "sign-in");
    await press("Use a passkey");
    await heading("Apps");
    // The browser itself reports each refusal that this walk asks for.
    expect(page.errors.filter((text) => !/status of (409|422)/.test(text))).toEqual([]);
  },
);
