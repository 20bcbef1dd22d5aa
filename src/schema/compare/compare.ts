import { clip, distinctFaults, type Fault, pointerTo, quote } from "../../core/problem.ts";
import { Pattern } from "../pattern/match.ts";
import { acceptsAnything, type JsonType, type NodeId, nodeAt, type Plan, type PlanNode } from "../plan.ts";
import { OutOfSteps, Run, type Slot } from "../run.ts";
import { buildSlots } from "../validate.ts";
import { allowsType, fewIntegers, fitsIntegerFormat, unmetLimits } from "./bounds.ts";
import {
  conditionalNodes,
  hasCombinations,
  leftoverOf,
  type Narrow,
  narrowOf,
  schemaOfItem,
  schemasOfProperty,
  splitNarrow,
} from "./narrow.ts";
import { Sameness } from "./sameness.ts";
import { fieldName, inField } from "./wording.ts";

/** The `rule` of a fault that says the comparison cannot tell. */
export const UNPROVEN = "unproven";

export interface Side {
  plan: Plan;
  /** How messages name it, such as "v1.0". */
  name: string;
}

const MAX_STEPS = 10_000_000;

/** The steps for all the comparisons that one declaration needs. */
export function comparisonBudget(): Run {
  return new Run(MAX_STEPS);
}

/**
 * Lists the ways in which a value that `narrow` accepts could be refused by `wide`. No fault means that none can.
 * With `mayAddProperties`, `wide` is the newer, and an optional property that only it names is taken as one that nobody
 * has sent yet. Without, `narrow` is the newer.
 */
export function compareSchemas(
  narrow: Side,
  wide: Side,
  mayAddProperties: boolean,
  work: Run = comparisonBudget(),
): Fault[] {
  try {
    work.spend(1);
    const faults = new Comparison(narrow, wide, mayAddProperties, work).run();
    return distinctFaults(faults);
  } catch (error) {
    if (!(error instanceof OutOfSteps || error instanceof RangeError)) throw error;
    return [{ pointer: "", rule: UNPROVEN, message: "cannot tell: the schemas have too many combinations to compare" }];
  }
}

/** Keywords that are not reasoned about: they pass only where the narrow side has the very same. */
const OPAQUE: [JsonType | undefined, (keyof PlanNode)[]][] = [
  [undefined, ["not"]],
  [undefined, ["if", "then", "else"]],
  ["array", ["contains", "minContains", "maxContains"]],
  ["object", ["dependentSchemas"]],
  ["object", ["propertyNames"]],
];

/** The node that a bare `$ref` stands for. */
function behindReferences(plan: Plan, id: NodeId): NodeId {
  const { allOf, ...others } = nodeAt(plan, id);
  return allOf?.length === 1 && Object.keys(others).length === 0 ? behindReferences(plan, allOf[0] as NodeId) : id;
}

class Comparison {
  readonly #narrow: Side;
  readonly #wide: Side;
  readonly #mayAddProperties: boolean;
  readonly #work: Run;
  readonly #same: Sameness;
  readonly #slots: Record<"narrow" | "wide", (id: NodeId) => Slot>;
  readonly #open = new Set<string>();

  constructor(narrow: Side, wide: Side, mayAddProperties: boolean, work: Run) {
    this.#work = work;
    [this.#narrow, this.#wide, this.#mayAddProperties] = [narrow, wide, mayAddProperties];
    this.#same = new Sameness(narrow.plan, wide.plan, this.#work);
    this.#slots = { narrow: buildSlots(narrow.plan), wide: buildSlots(wide.plan) };
  }

  run(): Fault[] {
    return this.#member([0], 0, "");
  }

  /** Compares a value one level down. Meeting the same pair again means recursion, which adds nothing new. */
  #member(ids: NodeId[], wideId: NodeId, at: string): Fault[] {
    const key = `${ids.map((id) => behindReferences(this.#narrow.plan, id))}>${behindReferences(this.#wide.plan, wideId)}`;
    if (this.#open.has(key)) return [];
    this.#open.add(key);
    const faults = this.#covers(narrowOf(this.#narrow.plan, ids, this.#work), wideId, at);
    this.#open.delete(key);
    return faults;
  }

  #covers(narrow: Narrow, wideId: NodeId, at: string): Fault[] {
    const wide = nodeAt(this.#wide.plan, wideId);
    if (narrow.types.length === 0 || acceptsAnything(this.#wide.plan, wideId)) return [];
    if (narrow.ids.some((id) => this.#same.nodes(id, wideId))) return [];
    const values = this.#valuesOf(narrow);
    if (wide.never && /\/properties\/[^/]*$/.test(at) && values?.length !== 0)
      return [
        this.#changed(
          at,
          this.#mayAddProperties ? "was removed, and is refused" : "was added, where no further property is allowed",
        ),
      ];
    if (values) {
      const refused = values.filter((value) => !this.#work.passes(this.#slots.wide(wideId), value));
      return refused.length === 0 ? [] : [this.#refuses(at, clip(JSON.stringify(refused).slice(1, -1), 200))];
    }
    const parts = splitNarrow(this.#narrow.plan, narrow, this.#work);
    if (parts) return parts.flatMap((part) => this.#covers(part, wideId, at));
    if (wide.never) return [this.#refuses(at, "any value here")];

    const lost = narrow.types.filter((type) => wide.type && !allowsType({ type: wide.type }, type));
    const kept = { ...narrow, types: narrow.types.filter((type) => !lost.includes(type)) };
    return [
      ...(lost.length > 0 ? [this.#refuses(at, `the type ${lost.join(", ")}`)] : []),
      ...(wide.allOf ?? []).flatMap((id) => this.#covers(kept, id, at)),
      ...kept.types.flatMap((type) => this.#coversType({ ...narrow, types: [type] }, type, wide, at)),
    ];
  }

  /** Every value of the set, where they are few enough to list. */
  #valuesOf({ ids, nodes, types }: Narrow): unknown[] | undefined {
    const listed =
      nodes.map((node) => node.const ?? node.enum).find(Boolean) ??
      (String(types) === "integer" ? fewIntegers(nodes) : undefined);
    const isFew = types.every((type) => type === "null" || type === "boolean");
    const candidates =
      listed ?? (isFew ? types.flatMap((type) => (type === "null" ? [null] : [true, false])) : undefined);
    return candidates?.filter((value) => ids.every((id) => this.#work.passes(this.#slots.narrow(id), value)));
  }

  #coversType(narrow: Narrow, type: JsonType, wide: PlanNode, at: string): Fault[] {
    const { nodes } = narrow;
    // A format or a pattern may imply a length.
    const mayImply = type === "string" && nodes.some((node) => node.format !== undefined || node.pattern !== undefined);
    const faults = unmetLimits(nodes, wide, type).map((keyword) => {
      const what = `${keyword} ${wide[keyword]}`;
      const isOwnLimitLooser = keyword === "maxLength" && nodes.some((node) => node.maxLength !== undefined);
      return mayImply && !isOwnLimitLooser ? this.#unproven(at, what) : this.#demands(at, what);
    });
    const choices = wide.const ?? wide.enum;
    const hasEveryValue = (values: unknown[] | undefined): boolean =>
      values?.every((value) => [wide.const, wide.enum].every((list) => !list || list.includes(value))) ?? false;
    if (choices && !hasEveryValue(this.#valuesOf(narrow))) faults.push(this.#demands(at, "one of a list of values"));

    const isFormatted = wide.format?.startsWith("int") ? type === "integer" || type === "number" : type === "string";
    for (const keyword of ["format", "pattern"] as const) {
      const rule = wide[keyword];
      if (rule === undefined || !(keyword === "format" ? isFormatted : type === "string")) continue;
      const others = nodes.flatMap((node) => node[keyword] ?? []);
      if (others.includes(rule) || (keyword === "format" && type === "integer" && fitsIntegerFormat(nodes, rule)))
        continue;
      const what = `the ${keyword} ${quote(rule)}`;
      faults.push(others.length > 0 ? this.#unproven(at, what) : this.#demands(at, what));
    }
    for (const [forType, keywords] of OPAQUE) {
      if (wide[keywords[0] as keyof PlanNode] === undefined || (forType ?? type) !== type) continue;
      if (!nodes.some((node) => this.#same.keywords(node, wide, keywords)))
        faults.push(this.#unproven(at, `"${keywords[0]}"`));
    }
    for (const keyword of ["anyOf", "oneOf"] as const)
      faults.push(...this.#coversAlternatives(narrow, wide, keyword, at));
    if (type === "array") faults.push(...this.#coversItems(nodes, wide, at));
    if (type === "object") faults.push(...this.#coversProperties(nodes, wide, at));
    return faults;
  }

  #coversAlternatives(narrow: Narrow, wide: PlanNode, keyword: "anyOf" | "oneOf", at: string): Fault[] {
    const alternatives = wide[keyword];
    if (!alternatives || narrow.nodes.some((node) => this.#same.keywords(node, wide, [keyword]))) return [];
    const possible = alternatives.filter((id) => !this.#isDisjoint(narrow, id));
    const [only] = possible;
    const tag = keyword === "oneOf" ? wide.discriminator?.property : undefined;
    if (tag !== undefined && String(narrow.types) === "object" && possible.length !== 1) {
      const tags = this.#valuesOf(narrowOf(this.#narrow.plan, this.#propertyOf(narrow.nodes, tag), this.#work));
      if (only !== undefined || !tags) return [this.#unproven(at, `the discriminator ${quote(tag)}`)];
      return [this.#refuses(at + pointerTo(["properties", tag]), clip(JSON.stringify(tags).slice(1, -1), 200))];
    }
    if (only === undefined) return [this.#refuses(at, `a further alternative of type ${narrow.types}`)];
    if (possible.length === 1) return this.#covers(narrow, only, at);
    if (keyword === "anyOf" && possible.some((id) => this.#covers(narrow, id, at).length === 0)) return [];
    return [this.#unproven(at, `"${keyword}"`)];
  }

  /** Whether no value of the set can match this alternative, going by its type or by a required tag property. */
  #isDisjoint(narrow: Narrow, wideId: NodeId): boolean {
    const other = narrowOf(this.#wide.plan, [wideId], this.#work);
    if (!narrow.types.some((type) => other.types.includes(type))) return true;
    if (narrow.types.some((type) => type !== "object")) return false;
    return narrow.nodes
      .flatMap((node) => node.required ?? [])
      .some((name) => {
        const tags = this.#valuesOf(narrowOf(this.#narrow.plan, this.#propertyOf(narrow.nodes, name), this.#work));
        const slots = this.#propertyOf(other.nodes, name).map((id) => this.#slots.wide(id));
        return tags?.every((tag) => slots.some((slot) => !this.#work.passes(slot, tag)));
      });
  }

  #coversItems(nodes: PlanNode[], wide: PlanNode, at: string): Fault[] {
    const longestPrefix = Math.max(...[...nodes, wide].map((node) => node.prefixItems?.length ?? 0));
    const maxItems = Math.min(...nodes.map((node) => node.maxItems ?? Number.POSITIVE_INFINITY));
    const faults: Fault[] = [];
    for (let index = 0; index <= longestPrefix && index < maxItems; index++) {
      const own = nodes.flatMap((node) => schemaOfItem(node, index));
      const place = index < longestPrefix ? `${at}/prefixItems/${index}` : `${at}/items`;
      for (const id of schemaOfItem(wide, index)) faults.push(...this.#member(own, id, place));
    }
    if (wide.unevaluatedItems !== undefined && wide.items === undefined)
      faults.push(this.#unproven(at, '"unevaluatedItems"'));
    return faults;
  }

  #coversProperties(nodes: PlanNode[], wide: PlanNode, at: string): Fault[] {
    const placeOf = (name: string): string => at + pointerTo(["properties", name]);
    const namesOf = (node: PlanNode): string[] => node.properties?.map(([name]) => name) ?? [];
    const required = new Set(nodes.flatMap((node) => node.required ?? []));
    const named = new Set(nodes.flatMap(namesOf));
    const mentioned = new Set([...named, ...conditionalNodes(this.#narrow.plan, nodes, this.#work).flatMap(namesOf)]);
    const isRemoved = (name: string): boolean =>
      !this.#mayAddProperties && !mentioned.has(name) && !required.has(name) && namesOf(wide).includes(name);
    const unrequired = (name: string): string =>
      this.#mayAddProperties ? "became required" : isRemoved(name) ? "was removed" : "became optional";
    const faults = (wide.required ?? [])
      .filter((name) => !required.has(name))
      .map((name) => this.#changed(placeOf(name), unrequired(name)));

    for (const name of new Set([...named, ...namesOf(wide)])) {
      const own = this.#propertyOf(nodes, name);
      const isNew =
        !mentioned.has(name) && !required.has(name) && own.every((id) => acceptsAnything(this.#narrow.plan, id));
      if (isNew && this.#mayAddProperties) continue;
      const found = this.#propertyOf([wide], name).flatMap((id) => this.#member(own, id, placeOf(name)));
      // A property that is no longer named may hold anything, which is not how people would put it.
      const isBroken = found.some((fault) => fault.rule !== UNPROVEN);
      faults.push(...(isBroken && isRemoved(name) ? [this.#changed(placeOf(name), "was removed")] : found));
    }
    for (const [key, names] of wide.dependentRequired ?? []) {
      const known = nodes
        .flatMap((node) => node.dependentRequired ?? [])
        .flatMap(([other, list]) => (other === key ? list : []));
      const missing = names.filter((name) => !required.has(name) && !known.includes(name));
      const isNew = this.#mayAddProperties && !named.has(key) && namesOf(wide).includes(key);
      if (missing.length > 0 && !isNew) faults.push(this.#demands(placeOf(key), `${missing.map(quote)} beside it`));
    }
    return [...faults, ...this.#coversUnnamed(nodes, wide, at)];
  }

  #coversUnnamed(nodes: PlanNode[], wide: PlanNode, at: string): Fault[] {
    const faults: Fault[] = [];
    const patternsOf = (node: PlanNode): string[] => node.patternProperties?.map(([source]) => source) ?? [];
    // A node's leftover schema is known to apply only to names that none of its patterns can have taken.
    const leftovers = (taken: string[]): NodeId[] =>
      nodes.flatMap((node) =>
        patternsOf(node).every((source) => taken.includes(source)) ? (leftoverOf(node) ?? []) : [],
      );
    for (const [source, id] of wide.patternProperties ?? []) {
      const own = nodes
        .flatMap((node) => node.patternProperties ?? [])
        .flatMap(([other, ownId]) => (other === source ? ownId : []));
      faults.push(
        ...this.#member(own.length > 0 ? own : leftovers([]), id, at + pointerTo(["patternProperties", source])),
      );
    }
    const leftover = leftoverOf(wide);
    if (leftover !== undefined)
      faults.push(...this.#member(leftovers(patternsOf(wide)), leftover, `${at}/additionalProperties`));
    else if (wide.unevaluatedProperties !== undefined && hasCombinations(wide)) {
      faults.push(this.#unproven(at, '"unevaluatedProperties"'));
    }
    return faults;
  }

  #propertyOf(nodes: PlanNode[], name: string): NodeId[] {
    const matches = (source: string, text: string): boolean => new Pattern(source).test(text, this.#work);
    for (const node of nodes) this.#work.spend(1 + ((node.properties?.length ?? 0) >> 3));
    return nodes.flatMap((node) => schemasOfProperty(node, name, matches));
  }

  #changed(pointer: string, how: string): Fault {
    const [older, newer] = this.#mayAddProperties ? [this.#narrow, this.#wide] : [this.#wide, this.#narrow];
    return { pointer, message: `${fieldName(pointer)} ${how} (from ${older.name} to ${newer.name})` };
  }

  #refuses(pointer: string, what: string): Fault {
    return {
      pointer,
      message: `${this.#narrow.name} allows ${what}${inField(pointer)}, and ${this.#wide.name} does not`,
    };
  }

  #demands(pointer: string, what: string): Fault {
    return {
      pointer,
      message: `${this.#wide.name} requires ${what}${inField(pointer)}, and ${this.#narrow.name} does not`,
    };
  }

  #unproven(pointer: string, what: string): Fault {
    const message = `cannot tell whether all that ${this.#narrow.name} allows${inField(pointer)} keeps to ${what} of ${this.#wide.name}`;
    return { pointer, rule: UNPROVEN, message };
  }
}
