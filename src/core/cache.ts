import { MIB, SECOND } from "./limits.ts";
import type { Runtime } from "./runtime.ts";

/** A map that drops its oldest entries once their weights add up to more than `capacity`. */
export class BoundedMap<Value> {
  readonly #entries = new Map<string, { value: Value; weight: number }>();
  readonly #capacity: number;
  #weight = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: string): Value | undefined {
    return this.#entries.get(key)?.value;
  }

  set(key: string, value: Value, weight = 1): Value {
    this.delete(key);
    this.#weight += weight;
    for (const oldest of this.#entries.keys()) {
      if (this.#weight <= this.#capacity) break;
      this.delete(oldest);
    }
    this.#entries.set(key, { value, weight });
    return value;
  }

  delete(key: string): void {
    this.#weight -= this.#entries.get(key)?.weight ?? 0;
    this.#entries.delete(key);
  }
}

const ENTRY_WEIGHT = 100;
const REFRESH_AFTER_MS = 5 * SECOND;
export const SETTINGS_LIFETIME_MS = 10 * SECOND;

/** It comes out of the settings' own lifetime, so that the two together keep to it. */
const DERIVED_LIFETIME_MS = 200;

let generation = 0;

/** Makes a change take effect at once in this isolate. Other isolates see it when their copies run out. */
export function forgetSettings(): void {
  generation++;
}

interface Setting<Value> {
  value: Value;
  generation: number;
  loadedAt: number;
  isRefreshing: boolean;
}

/**
 * Settings read from D1. One in use is reloaded in the background halfway through its life, so steady traffic never
 * waits for it. Only settled values are kept: a promise from a request that gets cancelled would hang its waiters.
 * An absent value is not kept, so whatever was just created is found everywhere.
 */
export class SettingsCache<Value> {
  readonly #settings: BoundedMap<Setting<Value>>;

  /** `capacity` is in characters of JSON. An isolate has 128 MB for all its caches and requests. */
  constructor(capacity: number = MIB) {
    this.#settings = new BoundedMap(capacity);
  }

  get(runtime: Runtime, key: string, load: () => Promise<Value>): Value | Promise<Value> {
    const setting = this.#settings.get(key);
    if (setting?.generation !== generation) return this.#reload(key, load);
    const age = Date.now() - setting.loadedAt;
    if (age >= SETTINGS_LIFETIME_MS - DERIVED_LIFETIME_MS) return this.#reload(key, load);
    if (age >= REFRESH_AFTER_MS && !setting.isRefreshing) {
      setting.isRefreshing = true;
      runtime.defer(this.#reload(key, load));
    }
    return setting.value;
  }

  async #reload(key: string, load: () => Promise<Value>): Promise<Value> {
    // Stamped before the read, so that a change made meanwhile still outdates it.
    const stamp = { generation, loadedAt: Date.now(), isRefreshing: false };
    const value = await load();
    if (value === undefined || value === null) this.#settings.delete(key);
    else this.#settings.set(key, { value, ...stamp }, ENTRY_WEIGHT + key.length + JSON.stringify(value).length);
    return value;
  }
}

/** What was worked out from settings a moment ago. Under load it saves each call a dozen lookups, and their awaits. */
export class DerivedCache<Value> {
  #values = new Map<string, Value>();
  #generation = 0;
  #since = 0;

  get(key: string, derive: () => Promise<Value>): Value | Promise<Value> {
    const now = Date.now();
    if (this.#generation !== generation || Math.abs(now - this.#since) >= DERIVED_LIFETIME_MS) {
      [this.#values, this.#generation, this.#since] = [new Map(), generation, now];
    }
    const values = this.#values;
    if (values.has(key)) return values.get(key) as Value;
    // One that takes long lands in a map that has been dropped.
    return derive().then((value) => {
      values.set(key, value);
      return value;
    });
  }
}
