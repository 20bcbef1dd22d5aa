import { CHECKED_OBJECT, type CheckUp } from "../../core/doctor/check-up.ts";
import { fine, type Verdict, warning } from "../../core/doctor/findings.ts";
import { isMissingMethod, type Namespaces, objectCaller } from "../../core/object-storage.ts";
import { type Env, sleep } from "../../core/runtime.ts";
import { attempt, IF_IT_LASTS, type Part, timed, type Visit } from "./attempt.ts";

const KV: Part = {
  binding: "PLANS",
  section: "kv_namespaces",
  breaks: "Compiled schemas are not cached, so first calls are slow. Without the binding, calls fail.",
  fix: `See that \`wrangler kv namespace list\` has it; \`ringback deploy\` makes a missing one. ${IF_IT_LASTS}`,
};

const R2: Part = {
  binding: "ARCHIVE",
  section: "r2_buckets",
  breaks: "Archived transactions cannot be read, and new ones pile up in their apps' storage.",
  fix: `See that R2 is enabled and \`wrangler r2 bucket list\` has the bucket; \`ringback deploy\` makes a missing one. ${IF_IT_LASTS}`,
};

/** What is lost with each class. */
export const OBJECTS: Record<Namespaces, string> = {
  LEDGER: "Async calls, events, idempotency keys and the log do not work.",
  SCHEDULER: "Schedules do not tick, and cannot be changed.",
  POOL: "Handlers' limits, health and statistics do not work.",
  PASSKEYS: "Passkeys, approvals and PowerAuth's routes do not work.",
  TUNNELS: "`ringback listen` does not work.",
  CLIENT_SOCKET: "Clients cannot connect by WebSocket.",
};

const READ_BACK = "Written, read and deleted.";

/** KV and R2 take one write a second to a key. */
const SAME_KEY_PAUSE_MS = 1100;

interface KeyedStore {
  put(key: string): Promise<unknown>;
  get(key: string): Promise<string | null | undefined>;
  delete(key: string): Promise<void>;
}

async function readsBack({ token }: Visit, store: KeyedStore): Promise<boolean> {
  const key = `doctor/${token}`;
  const remove = (): Promise<void> =>
    store.delete(key).catch(() => sleep(SAME_KEY_PAUSE_MS).then(() => store.delete(key)));
  let read: string | null | undefined;
  try {
    await store.put(key);
    read = await store.get(key);
  } catch (error) {
    // A write that failed may have been made all the same.
    await remove().catch(() => {});
    throw error;
  }
  await remove();
  return read === token;
}

export function checkKv(visit: Visit): Promise<Verdict> {
  const { PLANS } = visit.env;
  return attempt(visit, KV, async () => {
    const [isRead, ms] = await timed(() =>
      readsBack(visit, {
        put: (key) => PLANS.put(key, visit.token, { expirationTtl: 60 }),
        get: (key) => PLANS.get(key),
        delete: (key) => PLANS.delete(key),
      }),
    );
    if (isRead) return fine(READ_BACK, ms);
    return warning(
      "PLANS took a write, but did not show it at once. KV may lag by a minute.",
      "While it lags, schemas are compiled again.",
      "Nothing, unless every run says so. Then check the namespace with `wrangler kv namespace list`.",
    );
  });
}

export function checkR2(visit: Visit): Promise<Verdict> {
  const { ARCHIVE } = visit.env;
  return attempt(visit, R2, async () => {
    const [isRead, ms] = await timed(() =>
      readsBack(visit, {
        put: (key) => ARCHIVE.put(key, visit.token),
        get: async (key) => (await ARCHIVE.get(key))?.text(),
        delete: (key) => ARCHIVE.delete(key),
      }),
    );
    if (!isRead) throw new Error("what was written could not be read back");
    return fine(READ_BACK, ms);
  });
}

export function askObject(env: Env, binding: Namespaces, asked: CheckUp): Promise<boolean> {
  const withObject = objectCaller<{ checkUp(asked: CheckUp): boolean }>(binding);
  return withObject(env, CHECKED_OBJECT, (object) => object.checkUp(asked));
}

export function checkObject(visit: Visit, binding: Namespaces): Promise<Verdict> {
  const part: Part = {
    binding,
    section: "durable_objects.bindings",
    breaks: OBJECTS[binding],
    fix: `Run \`ringback deploy\` again. A wrangler.toml of your own needs the release's [[migrations]], and the class's name as it is there. ${IF_IT_LASTS}`,
  };
  return attempt(visit, part, async () => {
    try {
      const [isRead, ms] = await timed(() => askObject(visit.env, binding, { step: "store", token: visit.token }));
      if (!isRead) throw new Error("what was written could not be read back");
      return fine(READ_BACK, ms);
    } catch (error) {
      if (!isMissingMethod(error)) throw error;
      return warning(
        `${binding} answers, but runs older code, as it may for five minutes after a deploy.`,
        "Until then, what is new in this release may answer 503.",
        `Run \`ringback doctor\` again in five minutes. If it stays so, check the class_name and script_name of ${binding}.`,
      );
    }
  });
}
