export interface Bucket {
  tokens: number;
  at: number;
}

/** Takes a token and gives 0, or gives the milliseconds until there is one. */
export function takeToken(bucket: Bucket, ratePerSecond: number, capacity: number, now: number): number {
  bucket.tokens = Math.min(capacity, bucket.tokens + (Math.max(0, now - bucket.at) * ratePerSecond) / 1000);
  bucket.at = now;
  if (bucket.tokens < 1) return Math.ceil(((1 - bucket.tokens) * 1000) / ratePerSecond);
  bucket.tokens--;
  return 0;
}
