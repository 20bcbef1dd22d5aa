import { Problem } from "./problem.ts";
import { type Env, sleep } from "./runtime.ts";

export const RESTORING_KEY = "restoring";

/** Such an object has the tables of its backup's format, and must start nothing. */
export function isBeingRestored(storage: DurableObjectStorage): boolean {
  return storage.kv.get(RESTORING_KEY) !== undefined;
}

/** Brings a Durable Object's tables up to date. Add a step for each change; never edit a released one. */
export function migrateObject(storage: DurableObjectStorage, steps: string[]): void {
  const applied = storage.kv.get<number>("format") ?? 0;
  if (applied >= steps.length || isBeingRestored(storage)) return;
  storage.transactionSync(() => {
    for (const step of steps.slice(applied)) storage.sql.exec(step);
    storage.kv.put("format", steps.length);
  });
}

/** A class's methods as its stub offers them. */
export type Remote<Target> = {
  [Name in keyof Target]: Target[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never;
};

export type Namespaces = { [Name in keyof Env]-?: Env[Name] extends DurableObjectNamespace ? Name : never }[keyof Env];

/**
 * Whether a call failed because the Durable Object has no such method. For five minutes after a deploy an object may
 * still run the code before it, and lack a new method.
 */
export function isMissingMethod(error: unknown): boolean {
  return error instanceof Error && error.message.includes("does not implement");
}

/** For a `catch`: gives this result in place of a method that the object lacks, and throws any other error again. */
export function ifMissingMethod<Result>(result: Result): (error: unknown) => Result {
  return (error) => {
    if (isMissingMethod(error)) return result;
    throw error;
  };
}

/** Raised by a release that gives its objects work which the code before it would get wrong. */
export const CODE_VERSION = 2;

interface Versioned {
  codeVersion(): number;
}

/** The `CODE_VERSION` of the code that an object runs. The first release's cannot be asked. */
export function codeVersionOf(stub: unknown): Promise<number> {
  return (stub as Remote<Versioned>).codeVersion().catch(ifMissingMethod(1));
}

export function rollingOut(): Problem {
  const detail = "A new version of the gateway is still being rolled out, which takes up to five minutes. Try again.";
  return new Problem("unavailable", detail, { retry_after_seconds: 30 });
}

const RETRY_DELAYS_MS = [50, 250, 1000];

/** Calls an object's method, which must be safe to repeat: a passing failure is retried, on a fresh stub. */
async function callObject<Target, Result>(
  env: Env,
  namespace: Namespaces,
  name: string,
  call: (stub: Remote<Target>) => Promise<Result>,
): Promise<Result> {
  for (let tries = 0; ; tries++) {
    try {
      return await call(env[namespace].getByName(name) as unknown as Remote<Target>);
    } catch (error) {
      const { retryable, overloaded } = error as { retryable?: boolean; overloaded?: boolean };
      const delay = RETRY_DELAYS_MS[tries];
      if (!retryable || overloaded || delay === undefined) throw error;
      await sleep(delay * (0.5 + Math.random()));
    }
  }
}

export type ObjectCaller<Target> = <Result>(
  env: Env,
  name: string,
  call: (stub: Remote<Target>) => Promise<Result>,
) => Promise<Result>;

/**
 * The way to call one kind of Durable Object by name.
 *
 *     const withPool = objectCaller<Pool>("POOL");
 *     await withPool(env, appCode, (pool) => pool.totals());
 */
export function objectCaller<Target>(namespace: Namespaces): ObjectCaller<Target> {
  return (env, name, call) => callObject(env, namespace, name, call);
}
