import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";
import { findProgram } from "./machine.ts";

export const chromiumPath = process.env.RINGBACK_CHROMIUM ?? findProgram("chromium") ?? findProgram("google-chrome");

/** `errors` gathers what the page's console reports. */
function watched(page) {
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.setDefaultTimeout(15_000);
  return Object.assign(page, { errors });
}

/** Blocking them is a setting of a profile, which is made in this empty folder. */
export async function pageWithoutThirdPartyCookies(folder) {
  mkdirSync(join(folder, "Default"));
  const profile = { cookie_controls_mode: 1, block_third_party_cookies: true };
  writeFileSync(join(folder, "Default/Preferences"), JSON.stringify({ profile }));
  const context = await chromium.launchPersistentContext(folder, {
    executablePath: chromiumPath,
    args: ["--disable-quic"],
  });
  onTestFinished(() => context.close());
  return watched(context.pages()[0]);
}

export async function newBrowser() {
  const browser = await chromium.launch({ executablePath: chromiumPath, args: ["--disable-quic"] });
  onTestFinished(() => browser.close());
  /** A page in a profile of its own, with a virtual authenticator of its own. */
  return async (options) => {
    const page = await (await browser.newContext(options)).newPage();
    const session = await page.context().newCDPSession(page);
    await session.send("WebAuthn.enable");
    const authenticator = {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    };
    await session.send("WebAuthn.addVirtualAuthenticator", { options: authenticator });
    return watched(page);
  };
}
