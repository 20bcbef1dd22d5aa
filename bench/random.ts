export interface Random {
  /** In [0, 1). */
  next(): number;
  below(limit: number): number;
  chance(probability: number): boolean;
  pick<Item>(items: Item[]): Item;
  /** Up to `limit` items. */
  times<Item>(limit: number, make: (index: number) => Item): Item[];
}

/** A small seeded generator (a Weyl sequence through a 32-bit mixer), so that a failing case comes back on every run. */
export function seeded(seed: number): Random {
  let state = seed;
  const next = (): number => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
  const below = (limit: number): number => Math.floor(next() * limit);
  return {
    next,
    below,
    chance: (probability) => next() < probability,
    pick: <Item>(items: Item[]) => items[below(items.length)] as Item,
    times: (limit, make) => Array.from({ length: below(limit + 1) }, (_, index) => make(index)),
  };
}
