import { type Finding, failed, fine, type Verdict, warning } from "../../core/doctor/findings.ts";
import { allowedOrigins } from "../../core/http/origins.ts";
import { configurationFaults, type Env } from "../../core/runtime.ts";

const FIXES: Record<string, string> = {
  RINGBACK_MASTER_KEY:
    "Run `wrangler secret put RINGBACK_MASTER_KEY`. If the gateway has data, give the key that it was stored with.",
  RINGBACK_PUBLIC_URL: "Run `ringback deploy --public-url URL`, or set RINGBACK_PUBLIC_URL.",
};

/** Settings whose wrong values the Worker serves with, each with what it takes and what it does otherwise. */
const LENIENT: [keyof Env, RegExp, string, string][] = [
  ["RINGBACK_MODE", /^(dev|production)$/, "production or dev", "It counts as production."],
  ["RINGBACK_LOG_LINES", /^(on|off)$/, "on or off", "It counts as on."],
  [
    "RINGBACK_ARCHIVE_AFTER_SECONDS",
    /^(?=.*[1-9])\d*\.?\d+$/,
    "a number above 0",
    "The log is not archived when you meant it to be.",
  ],
];

function fixOf(name: string): string {
  return FIXES[name] ?? `Correct or remove ${name}, under [vars] or in the environment, and deploy or start again.`;
}

export function checkSettings(env: Env): Finding[] {
  const verdicts: Verdict[] = configurationFaults(env).map(({ name, rule }) =>
    failed(`${name} ${env[name] ? "" : "is not set. It "}${rule}.`, "Every other request gets a 503.", fixOf(name)),
  );
  for (const [name, shape, wanted, effect] of LENIENT) {
    const value = String(env[name] ?? "");
    if (value && !shape.test(value))
      verdicts.push(warning(`${name} is ${JSON.stringify(value)}, but must be ${wanted}.`, effect, fixOf(name)));
  }
  for (const entry of allowedOrigins(env).unreadable) {
    const fault = `RINGBACK_ALLOWED_ORIGINS has ${JSON.stringify(entry)}, which is no origin such as https://app.example.com.`;
    verdicts.push(warning(fault, "It allows no page.", fixOf("RINGBACK_ALLOWED_ORIGINS")));
  }
  if (verdicts.length === 0) verdicts.push(fine("All that are needed are set."));
  return verdicts.map((verdict) => ({ check: "settings", ...verdict }));
}
