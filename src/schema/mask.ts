import { visit } from "jsonc-parser";
import { MASK } from "../core/json/json.ts";
import { Pattern } from "./pattern/match.ts";
import { inPlaceChildren, type NodeId, nodeAt, type Plan, type PlanNode } from "./plan.ts";
import { Budget, OutOfSteps } from "./run.ts";

interface Masked {
  text: string;
  /** The strings and numbers that were hidden, so that they can be hidden where a handler repeats them. */
  secrets: string[];
}

/**
 * Hides the secrets in a payload's JSON text. `isRefused`: the payload broke its schema, so a secret may stand under a
 * misspelt key, and all unnamed values are hidden too.
 */
export type Masker = (text: string, isRefused: boolean) => Masked;

interface Frame {
  nodes: PlanNode[];
  /** The present member's key, or the next item's index. */
  position: string | number;
  /** Where this value begins, if it is the outermost hidden one. */
  hiddenFrom?: number;
}

/**
 * Hides the values whose schema says `writeOnly` or `format: password`, and leaves the rest of the JSON text as it is.
 * Every alternative counts, matched or not: hiding too much is the safe mistake. Gives nothing for a plan without secrets.
 */
export function buildMasker(plan: Plan): Masker | undefined {
  if (!plan.nodes.some((node) => node.secret)) return undefined;
  const patterns = new Map<string, Pattern>();

  const childrenOf = (node: PlanNode, position: string | number, budget: Budget): (NodeId | undefined)[] => {
    if (typeof position === "number")
      return [node.prefixItems?.[position] ?? node.items ?? node.unevaluatedItems, node.contains];
    budget.spend((node.properties?.length ?? 0) >> 2);
    const matches = (source: string): boolean => {
      if (!patterns.has(source)) patterns.set(source, new Pattern(source));
      return (patterns.get(source) as Pattern).test(position, budget);
    };
    const own = [
      ...(node.properties?.filter(([name]) => name === position) ?? []),
      ...(node.patternProperties?.filter(([source]) => matches(source)) ?? []),
    ];
    return own.length > 0 ? own.map(([, id]) => id) : [node.additionalProperties ?? node.unevaluatedProperties];
  };

  const applying = (parent: Frame | undefined, budget: Budget): PlanNode[] => {
    const direct = parent ? parent.nodes.flatMap((node) => childrenOf(node, parent.position, budget)) : [0];
    const ids = new Set(direct.filter((id) => id !== undefined));
    for (const id of ids) for (const child of inPlaceChildren(nodeAt(plan, id))) ids.add(child);
    budget.spend(4 + 8 * ids.size);
    if (typeof parent?.position === "number") parent.position++;
    return [...ids].map((id) => nodeAt(plan, id)).filter((node) => !node.never);
  };

  return (text, isRefused) => {
    const budget = Budget.forText(text.length);
    const frames: Frame[] = [];
    const masked: Masked = { text: "", secrets: [] };
    let copiedTo = 0;
    let isHiding = false;
    const hide = (start: number, end: number): void => {
      masked.text += `${text.slice(copiedTo, start)}"${MASK}"`;
      copiedTo = end;
    };
    const open = (offset: number, position: Frame["position"]): void => {
      const nodes = isHiding ? [] : applying(frames.at(-1), budget);
      const isSecret = nodes.some((node) => node.secret);
      frames.push({ nodes, position, hiddenFrom: isSecret ? offset : undefined });
      isHiding ||= isSecret;
    };
    const close = (offset: number): void => {
      const start = frames.pop()?.hiddenFrom;
      if (start === undefined) return;
      hide(start, offset + 1);
      isHiding = false;
    };
    try {
      visit(text, {
        onObjectBegin: (offset) => open(offset, ""),
        onArrayBegin: (offset) => open(offset, 0),
        onObjectEnd: close,
        onArrayEnd: close,
        onObjectProperty(key) {
          (frames.at(-1) as Frame).position = key;
        },
        onLiteralValue(value, offset, length) {
          const nodes = isHiding ? [] : applying(frames.at(-1), budget);
          const isSecret =
            nodes.some((node) => node.secret) || (isRefused && (nodes.length === 0 || frames.length === 0));
          if (isSecret && !isHiding) hide(offset, offset + length);
          if (isSecret || isHiding) masked.secrets.push(...spellingsOf(value, text.slice(offset, offset + length)));
        },
      });
    } catch (error) {
      if (!(error instanceof OutOfSteps)) throw error;
      return { text: `"${MASK}"`, secrets: secretsIn(text) };
    }
    return { ...masked, text: masked.text + text.slice(copiedTo) };
  };
}

/** What to look for when every value of a JSON text is a secret. */
export function secretsIn(json: string): string[] {
  const secrets: string[] = [];
  visit(json, {
    onLiteralValue(value, offset, length) {
      secrets.push(...spellingsOf(value, json.slice(offset, offset + length)));
    },
  });
  return secrets;
}

/** A handler may write a number anew: rounded to a double, or with an exponent, as Java and Go do. */
function spellingsOf(value: unknown, written: string): string[] {
  if (typeof value !== "number") return typeof value === "string" ? [value] : [];
  const [digits, exponent] = value.toExponential().split("e");
  const withExponent = Math.abs(Number(exponent)) >= 3 ? [`${digits}e`, `${digits}E`] : [];
  return [...new Set([written, String(value)]), ...withExponent];
}
