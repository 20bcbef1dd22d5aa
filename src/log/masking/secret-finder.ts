/** A stretch of text, from `start` up to `end`, which is not part of it. */
export type Span = [start: number, end: number];

/** The shortest secret that is looked for. Shorter texts turn up by chance, and masking them would garble the log. */
const MIN_SECRET_LENGTH = 4;

/** Up to this many, the runtime's own search for each is faster than an index. */
const FEW_SECRETS = 16;

/** How many characters may be compared for a text: so many for each of its own, and a start. */
const WORK_PER_CHAR = 64;
const BASE_WORK = 1_000_000;

/** What our own messages end with where they were cut. */
const CUT = "…";

interface SameStart {
  secrets: Set<string>;
  lengths: Set<number>;
}

/** Finds any number of secrets in a text, in time linear in both. Where that is not enough, the whole text counts as one. */
export class SecretFinder {
  readonly #secrets: string[];
  #byStart: Map<string, SameStart> | undefined;

  constructor(secrets: string[]) {
    this.#secrets = secrets.filter((secret) => secret.length >= MIN_SECRET_LENGTH);
  }

  get isEmpty(): boolean {
    return this.#secrets.length === 0;
  }

  /** `mayBeCut`: the first part of a secret counts too, where "…" follows it. */
  find(text: string, mayBeCut: boolean): Span[] {
    const hasCut = mayBeCut && text.includes(CUT);
    return hasCut || this.#secrets.length > FEW_SECRETS ? this.#findByIndex(text, hasCut) : this.#findEach(text);
  }

  #findEach(text: string): Span[] {
    const spans: Span[] = [];
    for (const secret of this.#secrets)
      for (let at = text.indexOf(secret); at >= 0; at = text.indexOf(secret, at + secret.length))
        spans.push([at, at + secret.length]);
    return spans;
  }

  #findByIndex(text: string, hasCut: boolean): Span[] {
    this.#byStart ??= indexByStart(this.#secrets);
    const spans: Span[] = [];
    let work = BASE_WORK + WORK_PER_CHAR * text.length;
    for (let at = 0; at + MIN_SECRET_LENGTH <= text.length; at++) {
      const candidates = this.#byStart.get(text.slice(at, at + MIN_SECRET_LENGTH));
      if (!candidates) continue;
      let end = at;
      for (const length of candidates.lengths) {
        const fits = at + length <= text.length;
        work -= fits ? length : 1;
        if (fits && candidates.secrets.has(text.slice(at, at + length))) end = Math.max(end, at + length);
      }
      const cut = hasCut ? text.indexOf(CUT, at + MIN_SECRET_LENGTH) : -1;
      if (cut > end) {
        const part = text.slice(at, cut);
        work -= part.length + candidates.secrets.size;
        for (const secret of candidates.secrets) if (secret.startsWith(part)) end = cut;
      }
      if (work < 0) return [[0, text.length]];
      if (end > at) spans.push([at, end]);
    }
    return spans;
  }
}

function indexByStart(secrets: string[]): Map<string, SameStart> {
  const index = new Map<string, SameStart>();
  for (const secret of secrets) {
    const start = secret.slice(0, MIN_SECRET_LENGTH);
    const same = index.get(start) ?? { secrets: new Set(), lengths: new Set() };
    index.set(start, same);
    same.secrets.add(secret);
    same.lengths.add(secret.length);
  }
  return index;
}
