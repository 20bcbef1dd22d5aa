import { type AppRow, findApp } from "../accounts/apps.ts";
import { BUILT_IN_PREFIX } from "../callbacks/declaration.ts";
import type { Callback } from "../callbacks/store.ts";
import { SettingsCache } from "../core/cache.ts";
import { CALLBACK_V1 } from "../core/cti.ts";
import { MAX_TIMEOUT_MS, SECOND } from "../core/limits.ts";
import { baseType } from "../core/message-types.ts";
import type { Runtime } from "../core/runtime.ts";
import type { Subscription } from "../database/columns.ts";
import { type Handler, readHandlers } from "../handlers/store.ts";
import { RULES_VERSION } from "../schema/plan.ts";
import type { Target } from "./target.ts";

/** A handler that gets every passkey change of one kind by itself, with the built-in callback that it serves. */
export interface SubscriptionTarget extends Target {
  handlerId: string;
  subscription: Subscription;
}

function targetOf(app: AppRow, handler: Handler, subscription: Subscription): SubscriptionTarget {
  const slug = `${BUILT_IN_PREFIX}${subscription.kind}`;
  const id = `${CALLBACK_V1}~${app.code}.${slug}.v1.0`;
  const { maxAttempts, initialBackoffMs } = subscription;
  // PowerAuth's own curve.
  const retry = {
    max_attempts: maxAttempts,
    initial_backoff_ms: initialBackoffMs,
    multiplier: 1.5,
    max_backoff_ms: Math.max(32 * SECOND, initialBackoffMs),
  };
  const callback: Callback = {
    id,
    app_code: app.code,
    slug,
    major: 1,
    minor: 0,
    state: "published",
    digest: "",
    rules: RULES_VERSION,
    examples_digest: null,
    published_at: null,
    revision: 1,
    created_at: handler.created_at,
    updated_at: handler.updated_at,
    deleted_at: null,
    settings: { name: subscription.name, events: [], idempotent: false, timeout_ms: MAX_TIMEOUT_MS, retry },
  };
  const contract = { request: { type: id.replace(CALLBACK_V1, baseType(id, "request")) } };
  return { app, callback, contract, handlers: [handler], handlerId: handler.id, subscription };
}

const knownSubscribers = new SettingsCache<Handler[]>();

/** An app's PowerAuth callback URLs, each as a target. `isFresh` reads past the cache. */
export async function subscriptionTargets(
  runtime: Runtime,
  appCode: string,
  isFresh = false,
): Promise<SubscriptionTarget[]> {
  const read = () => readHandlers(runtime, appCode, "subscribers");
  const [app, subscribers] = await Promise.all([
    findApp(runtime, appCode),
    isFresh ? read() : knownSubscribers.get(runtime, appCode, read),
  ]);
  return subscribers.flatMap((handler) =>
    app && handler.subscription ? targetOf(app, handler, handler.subscription) : [],
  );
}

export async function findSubscriptionTarget(
  runtime: Runtime,
  appCode: string,
  handlerId: string,
): Promise<SubscriptionTarget | undefined> {
  const find = async (isFresh: boolean) =>
    (await subscriptionTargets(runtime, appCode, isFresh)).find((target) => target.handlerId === handlerId);
  return (await find(false)) ?? find(true);
}
