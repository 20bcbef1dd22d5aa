// Keeps wrong keys from reaching D1: each is remembered for a moment, and an address may try only so many.

import { BoundedMap, SETTINGS_LIFETIME_MS } from "../../core/cache.ts";
import { callerAddress } from "../../core/http/caller-address.ts";
import { Problem } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { type Bucket, takeToken } from "../../core/token-bucket.ts";

const BURST = 20;
const PER_SECOND = 1;
const MAX_NAME_LENGTH = 100;

const wrongSince = new BoundedMap<number>(5000);
const buckets = new BoundedMap<Bucket>(10_000);

/** Keys are random, so one that is made later was never asked for before. */
export function isKnownWrong(name: string): boolean {
  const since = wrongSince.get(name.slice(0, MAX_NAME_LENGTH));
  return since !== undefined && Date.now() - since < SETTINGS_LIFETIME_MS;
}

/** For a certificate, which may well have been tried before it was registered. */
export function forgetWrong(name: string): void {
  wrongSince.delete(name);
}

/** Counts a wrong key against its address, once. Throws `rate_limited` if that has tried too many. */
export function noteWrong(runtime: Runtime, name: string): void {
  if (isKnownWrong(name)) return;
  const address = addressOf(runtime);
  const now = Date.now();
  if (address) {
    const bucket = buckets.get(address) ?? buckets.set(address, { tokens: BURST, at: now });
    refuseFor(takeToken(bucket, PER_SECOND, BURST, now));
  }
  wrongSince.set(name.slice(0, MAX_NAME_LENGTH), now);
}

/** Throws `rate_limited` if the request's address may not try another key yet. */
export function requireTryLeft(runtime: Runtime): void {
  const bucket = buckets.get(addressOf(runtime) ?? "");
  if (bucket) refuseFor(takeToken({ ...bucket }, PER_SECOND, BURST, Date.now()));
}

function refuseFor(waitMs: number): void {
  if (waitMs === 0) return;
  const retry_after_seconds = Math.ceil(waitMs / 1000);
  throw new Problem("rate_limited", "Too many wrong keys have come from this address.", { retry_after_seconds });
}

/** Whoever has one IPv6 address has its whole /64. */
function addressOf(runtime: Runtime): string | undefined {
  const address = callerAddress(runtime);
  if (!address?.includes(":") || address.includes(".")) return address;
  const [head = [], tail = []] = address.split("::").map((part) => part.split(":").filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - head.length - tail.length)).fill("0");
  return [...head, ...zeros, ...tail].slice(0, 4).join(":");
}
