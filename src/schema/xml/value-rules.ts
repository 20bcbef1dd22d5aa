import { attributeOf, childOf, type XsdNode, type XsdOutline } from "./outline.ts";

/** XSD's `whiteSpace`, and "items" for a list, whose items are each held to a pattern. */
export type Spacing = "preserve" | "replace" | "collapse" | "items";

/** The `xs:pattern` facets of one restriction, of which a value must match one. */
interface PatternUse {
  restriction: XsdNode;
  spacing: Spacing;
}

/** How a simple type reads its text. A union has a spacing for each member. */
export interface ValueRules {
  spacings: Spacing[];
  patterns: PatternUse[];
}

const NO_RULES: ValueRules = { spacings: [], patterns: [] };
/** All other built-in types collapse white space. */
const BUILT_IN_SPACINGS = new Map<string | undefined, Spacing>([
  ["string", "preserve"],
  ["anySimpleType", "preserve"],
  ["anyType", "preserve"],
  ["normalizedString", "replace"],
]);
const known = new WeakMap<XsdNode, ValueRules>();

export function valueRulesOf(outline: XsdOutline, type: XsdNode | undefined): ValueRules {
  if (!type) return NO_RULES;
  let rules = known.get(type);
  if (!rules) {
    // A type that derives from itself ends here, and libxml2 refuses it.
    known.set(type, NO_RULES);
    try {
      rules = distinct(readRules(outline, type));
    } finally {
      known.delete(type);
    }
    known.set(type, rules);
  }
  return rules;
}

function readRules(outline: XsdOutline, type: XsdNode): ValueRules {
  if (type.kind === "builtIn")
    return { spacings: [BUILT_IN_SPACINGS.get(attributeOf(type, "name")) ?? "collapse"], patterns: [] };
  const step = childOf(childOf(type, "simpleContent") ?? type, "restriction", "extension", "list", "union");
  if (!step) return NO_RULES;
  if (step.kind === "union") {
    const names = attributeOf(step, "memberTypes")?.split(/\s+/) ?? [];
    const members = [...names.map((name) => outline.named("type", name, step.scope)), ...step.children];
    const all = [...new Set(members)].map((member) => valueRulesOf(outline, member));
    return { spacings: all.flatMap((rules) => rules.spacings), patterns: all.flatMap((rules) => rules.patterns) };
  }
  const baseType =
    childOf(step, "simpleType") ?? outline.target(step, step.kind === "list" ? "itemType" : "base", "type");
  const base = valueRulesOf(outline, baseType);
  if (step.kind === "list")
    return { spacings: ["collapse"], patterns: base.patterns.map((use) => ({ ...use, spacing: "items" })) };
  const declared = attributeOf(childOf(step, "whiteSpace"), "value") as Spacing | undefined;
  const spacings = declared ? [declared] : base.spacings;
  const inherited = base.patterns.map((use) =>
    declared && use.spacing !== "items" ? { ...use, spacing: declared } : use,
  );
  const own = childOf(step, "pattern") ? spacings.map((spacing) => ({ restriction: step, spacing })) : [];
  return { spacings, patterns: [...inherited, ...own] };
}

function distinct({ spacings, patterns }: ValueRules): ValueRules {
  const uses = new Map(patterns.map((use) => [`${use.restriction.start} ${use.spacing}`, use]));
  return { spacings: [...new Set(spacings)], patterns: [...uses.values()] };
}

/** The texts that a pattern sees of a value. */
export function normalized(value: string, spacing: Spacing): string[] {
  if (spacing === "preserve") return [value];
  if (spacing === "replace") return [value.replace(/[\t\r\n]/g, " ")];
  const items = value.split(/[ \t\r\n]+/).filter(Boolean);
  return spacing === "items" ? items : [items.join(" ")];
}
