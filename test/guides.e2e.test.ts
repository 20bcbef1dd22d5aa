// The guides, followed from their first command to their last. cli/package.e2e.test.ts runs the install that they begin with.
import { expect, test } from "vitest";
import { chromiumPath, newBrowser } from "./support/browser.ts";
import { newReader } from "./support/pages/reader.ts";

const linkIn = (output) => /http:\/\/localhost[^\s"]+/.exec(output)[0];

test("partners", async () => {
  const { follow, steps } = await newReader();
  await follow(steps("docs/guides/partners.md"));
});

test.skipIf(!chromiumPath)("webhooks", async () => {
  const [{ follow, steps, ports }, newPage] = await Promise.all([newReader(), newBrowser()]);
  const page = await newPage();
  const last = await follow(steps("docs/guides/webhooks.md"));
  await page.goto(linkIn(last));
  await page.getByText(`http://127.0.0.1:${ports[4000]}/`).first().waitFor();
  expect(page.errors).toEqual([]);
});

test.skipIf(!chromiumPath)("passkeys", async () => {
  const [{ follow, steps }, newPage] = await Promise.all([newReader(), newBrowser()]);
  const page = await newPage();
  await follow(steps("docs/guides/passkeys.md"), {
    async "Your passkey is enrolled."(output) {
      await page.goto(linkIn(output));
      await page.getByRole("button", { name: "Create a passkey" }).click();
      await page.getByText("Your passkey is enrolled.").waitFor();
    },
    async "Approved. The call is on its way."(output) {
      await page.goto(linkIn(output));
      expect(JSON.parse(await page.locator("pre").innerText())).toEqual({ euros: 250, to: "Birch Ltd" });
      await page.getByRole("button", { name: "Approve" }).click();
      await page.getByText("Approved. The call is on its way.").waitFor();
    },
    async "**Reject**"(output) {
      await page.goto(linkIn(output));
      await page.getByRole("button", { name: "Reject" }).click();
      await page.getByRole("button", { name: "Reject" }).waitFor({ state: "hidden" });
    },
  });
  expect(page.errors).toEqual([]);
});
