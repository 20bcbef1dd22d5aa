import { underWay } from "./globals/work-under-way.ts";
import { Problem } from "./problem.ts";

export interface Env {
  DB: D1Database;
  PLANS: KVNamespace;
  LEDGER: DurableObjectNamespace;
  PASSKEYS: DurableObjectNamespace;
  POOL: DurableObjectNamespace;
  SCHEDULER: DurableObjectNamespace;
  TUNNELS: DurableObjectNamespace;
  CLIENT_SOCKET: DurableObjectNamespace;
  DELIVERIES: Queue;
  ARCHIVE: R2Bucket;
  /** Set by `ringback serve`. The lists are of ranges in CIDR notation. */
  OWN_MACHINE?: { allowedNetworks: string[]; trustedProxies: string[]; certificateHeader?: string };
  /** The way out that also reaches `allowedNetworks`. The global `fetch` reaches only public addresses. */
  HANDLER_NETWORK?: Fetcher;
  RINGBACK_MODE?: string;
  RINGBACK_ALLOWED_ORIGINS?: string;
  RINGBACK_LOG_LINES?: string;
  RINGBACK_ARCHIVE_AFTER_SECONDS?: string;
  RINGBACK_OUTAGE_GRACE_SECONDS?: string;
  RINGBACK_PUBLIC_URL: string;
  RINGBACK_ADMIN_TOKEN: string;
  RINGBACK_MASTER_KEY: string;
  RINGBACK_OTHER_MASTER_KEYS?: string;
}

/** What one invocation can reach. A request, a queue batch and a Durable Object each make one. */
export interface Runtime {
  env: Env;
  /** A Durable Object's, which lasts through any number of requests. */
  isObject: boolean;
  /** The request that is being answered, if there is one. */
  request?: Request;
  /** Set once D1 has confirmed a write of this invocation. */
  hasWritten?: boolean;
  /** Lets work finish after the answer has gone. */
  defer(work: Promise<unknown>): void;
}

export function runtimeOf(env: Env, context: { waitUntil(work: Promise<unknown>): void }, request?: Request): Runtime {
  return {
    env,
    request,
    isObject: "storage" in context,
    defer: (work) => context.waitUntil(underWay(work.catch(reportFault))),
  };
}

export function reportFault(error: unknown): void {
  logFault(error);
}

/** Logs a fault of our own, and gives its line's id. Drizzle's wrapper quotes the query's parameters, so only its cause is logged. */
export function logFault(error: unknown): string {
  const fault = error instanceof Error && "params" in error ? error.cause : error;
  const fault_id = `flt_${crypto.randomUUID().replaceAll("-", "")}`;
  const cause = fault instanceof Error && fault.cause instanceof Error ? fault.cause.stack : undefined;
  const text = fault instanceof Error ? fault.stack : String(fault);
  console.error(JSON.stringify({ event: "fault", fault_id, error: text, cause }));
  return fault_id;
}

export function isDevMode(env: Env): boolean {
  return env.RINGBACK_MODE === "dev";
}

export function publicUrl(env: Env): string {
  const url = env.RINGBACK_PUBLIC_URL;
  return url.endsWith("/") ? url.slice(0, -1) : url;
}

const DEFAULT_OUTAGE_GRACE_SECONDS = 900;

/** For how long known calls go on while D1 is away. */
export function outageGraceMs(env: Env): number {
  return Number(String(env.RINGBACK_OUTAGE_GRACE_SECONDS ?? "").trim() || DEFAULT_OUTAGE_GRACE_SECONDS) * 1000;
}

export const MIN_MASTER_KEY_LENGTH = 32;
const MIN_ADMIN_TOKEN_LENGTH = 16;

/** Each setting that the gateway cannot serve with, and the rule that it breaks. */
export function configurationFaults(env: Env): { name: keyof Env; rule: string }[] {
  const minTokenLength = isDevMode(env) ? 1 : MIN_ADMIN_TOKEN_LENGTH;
  const rules: [keyof Env, boolean, string][] = [
    [
      "RINGBACK_ADMIN_TOKEN",
      (env.RINGBACK_ADMIN_TOKEN ?? "").length >= minTokenLength,
      `must be a secret of at least ${MIN_ADMIN_TOKEN_LENGTH} characters`,
    ],
    [
      "RINGBACK_MASTER_KEY",
      (env.RINGBACK_MASTER_KEY ?? "").length >= MIN_MASTER_KEY_LENGTH,
      `must be a secret of at least ${MIN_MASTER_KEY_LENGTH} characters`,
    ],
    [
      "RINGBACK_PUBLIC_URL",
      /^https?:\/\/[^/?#@\s]+\/?$/.test(env.RINGBACK_PUBLIC_URL ?? ""),
      "must be this deployment's origin, such as https://gateway.example.com",
    ],
    [
      "RINGBACK_OUTAGE_GRACE_SECONDS",
      Number.isFinite(outageGraceMs(env)) && outageGraceMs(env) >= 0,
      "must be a number of seconds, such as 900, or 0 for none",
    ],
  ];
  return rules.filter(([, isKept]) => !isKept).map(([name, , rule]) => ({ name, rule }));
}

/** Refuses to serve without the secrets, rather than serve with guessable ones. */
export function requireConfiguration(env: Env): void {
  const [fault] = configurationFaults(env);
  if (fault) throw new Problem("unavailable", `Ringback is not configured: ${fault.name} ${fault.rule}.`);
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** A call needs three of these, and the runtime's own formatting is slow, so it is asked once a second. */
let lastSecond = { start: Number.NaN, text: "" };

export function isoTime(ms: number = Date.now()): string {
  const start = Math.floor(ms / 1000) * 1000;
  if (start !== lastSecond.start) lastSecond = { start, text: new Date(start).toISOString().slice(0, -4) };
  return `${lastSecond.text}${String(Math.floor(ms - start)).padStart(3, "0")}Z`;
}

/** Work that is awaited, and that goes on if the client hangs up, so that it is not left half done. */
export function evenIfAbandoned<Result>(runtime: Runtime, work: Promise<Result>): Promise<Result> {
  runtime.defer(work.catch(() => {}));
  return work;
}
