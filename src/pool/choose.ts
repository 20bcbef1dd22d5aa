/** Picks one at random, in proportion to the weights. `random` is in [0, 1). */
export function pickByWeight<Item extends { weight: number }>(items: Item[], random: number): Item | undefined {
  let remaining = random * items.reduce((sum, { weight }) => sum + weight, 0);
  for (const item of items) {
    remaining -= item.weight;
    if (remaining < 0) return item;
  }
  return items.at(-1);
}
