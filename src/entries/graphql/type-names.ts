// A type's name comes from its own callback alone, since a call's schema has only the callbacks that the call names.
import { sha256Hex } from "../../core/bytes.ts";
import { freeName, type Shape, type Sketch, type TypeSketch } from "./sketch.ts";

export type Role = "Input" | "Result";

/** Up to this size a payload's types are named after its callback, and so keep their names when a version adds to them. */
const MAX_OWN_FIELDS = 100;
const DIGEST_LENGTH = 16;

/** Its fields, or its values. */
export function sizeOf(type: TypeSketch): number {
  return "values" in type ? type.values.length : type.fields.length;
}

/**
 * A name for each of the sketch's types. Within a large payload it tells the type's whole content, so callbacks that
 * each carry a copy of one model share its types. Such a name begins with a capital, which no callback's does.
 */
export async function typeNames({ types }: Sketch, callback: string, role: Role): Promise<string[]> {
  const root = `${callback}_${role}`;
  if (types.reduce((sum, type) => sum + sizeOf(type), 0) <= MAX_OWN_FIELDS) {
    const taken = new Set<string>();
    return types.map(({ label }) => freeName(label === undefined ? root : `${root}_${label}`, taken));
  }
  const nodes = await Promise.all(types.map((type) => nodeOf(type, root)));
  return Promise.all(
    types.map(async ({ label }, index) => {
      if (label === undefined) return root;
      const digest = await sha256Hex(contentFrom(index, nodes));
      return `${role}_${label.replace(/\W/g, "_")}_${digest.slice(0, DIGEST_LENGTH)}`;
    }),
  );
}

/** A digest of what a type says itself, and the types that its fields lead to. */
type Node = { digest: string; targets: number[] };

async function nodeOf(type: TypeSketch, root: string): Promise<Node> {
  const targets = new Map<number, number>();
  const local = (shape: Shape): Shape => {
    if (typeof shape === "object") return { ...shape, items: local(shape.items) };
    return typeof shape === "number" ? numberIn(targets, shape) : shape;
  };
  const fields = "fields" in type && type.fields.map((field) => ({ ...field, shape: local(field.shape) }));
  const digest = await sha256Hex(JSON.stringify([type.label ?? [root], { ...type, fields }]));
  return { digest, targets: [...targets.keys()] };
}

/** Types are numbered as they are met from `start`, so the text is the same in any payload, even with circles. */
function contentFrom(start: number, nodes: Node[]): string {
  const met = new Map([[start, 0]]);
  let text = "";
  for (const index of met.keys()) {
    const { digest, targets } = nodes[index] as Node;
    text += `${digest} ${targets.map((target) => numberIn(met, target))};`;
  }
  return text;
}

function numberIn(numbers: Map<number, number>, key: number): number {
  if (!numbers.has(key)) numbers.set(key, numbers.size);
  return numbers.get(key) as number;
}
