import { utf8 } from "../core/bytes.ts";
import { isObject } from "../core/json/json.ts";
import { describeBytes, MAX_SCHEMA_BYTES } from "../core/limits.ts";
import { type Fault, faultsUnder, pointerTo } from "../core/problem.ts";
import { Allowance } from "./allowance.ts";
import { checkBounds } from "./bounds.ts";
import { type Discriminator, lostSubtype, readDiscriminator } from "./discriminator/read.ts";
import { unfoldDiscriminators } from "./discriminator/unfold.ts";
import { DRAFT_URIS, type Draft, draftNamed } from "./drafts.ts";
import { metaSchemaAt } from "./meta-schemas.ts";
import { type NodeId, type Plan, type PlanNode, RULES_VERSION } from "./plan.ts";
import { type Links, reduceSchema } from "./reduce.ts";
import { keyInScope, type Location, References, type Scope, scopeWithin } from "./references.ts";
import { SchemaError } from "./schema-error.ts";
import { buildValidator, type Validator } from "./validate.ts";
import { olderDraftHint, warningsFor } from "./warnings.ts";

export interface CompiledSchema {
  plan: Plan;
  /** Where each of the plan's nodes stands in the schema. */
  pointers: string[];
  /** What is legal but probably not meant. */
  warnings: Fault[];
}

const MAX_NODES = 20_000;
const MAX_DYNAMIC_ANCHORS = 32;

export interface CompileOptions {
  /** For a schema without `$schema`. */
  defaultDraft?: Draft;
  /** The schemas of one declaration are given the same one. */
  allowance?: Allowance;
  /** The `RULES_VERSION` that is stored with the schema. */
  rules?: number;
}

/** Checks a JSON Schema and reduces it to a plan. Throws `SchemaError` for one that cannot be enforced. */
export function compileSchema(
  schema: unknown,
  { defaultDraft = 2020, allowance = new Allowance(), rules = RULES_VERSION }: CompileOptions = {},
): CompiledSchema {
  const size = utf8(JSON.stringify(schema)).length;
  if (size > MAX_SCHEMA_BYTES) throw SchemaError.at("", `is larger than ${describeBytes(MAX_SCHEMA_BYTES)}`);
  const draft = isObject(schema) && "$schema" in schema ? draftNamed(schema.$schema) : defaultDraft;
  if (!draft) throw SchemaError.at("/$schema", `must be one of ${Object.values(DRAFT_URIS).join(", ")}`);

  const checkMeta = (part: unknown, pointer: string): void => {
    const faults = metaValidator(draft)(part, size);
    if (faults.length > 0) throw new SchemaError(faultsUnder(pointer, faults).map(olderDraftHint));
  };
  checkMeta(schema, "");
  const references = new References(schema, draft, checkMeta);
  const { plan, pointers } = reduceDocument(references, size, rules);
  allowance.takeSize(JSON.stringify(plan).length, plan.nodes.length);
  checkBounds(plan, pointers, allowance);
  return { plan, pointers, warnings: warningsFor(references.locations) };
}

/** For a stored schema whose rules are not known. One from before discriminators were read may compile only by those of its time. */
export function compileAsStored(schema: unknown, { isLimited = true } = {}): CompiledSchema {
  try {
    return compileSchema(schema, { allowance: new Allowance(isLimited) });
  } catch (error) {
    if (!(error instanceof SchemaError)) throw error;
    return compileSchema(schema, { allowance: new Allowance(isLimited), rules: 1 });
  }
}

const metaValidators = new Map<Draft, Validator>();

function metaValidator(draft: Draft): Validator {
  let validator = metaValidators.get(draft);
  if (!validator) {
    const { plan } = reduceDocument(new References(metaSchemaAt(DRAFT_URIS[draft]), draft, () => {}), MAX_SCHEMA_BYTES);
    // Patterns and references get checks of their own, which give better reasons and allow what people write.
    validator = buildValidator({ nodes: plan.nodes.map((node) => ({ ...node, format: undefined })) });
    metaValidators.set(draft, validator);
  }
  return validator;
}

/**
 * A subschema becomes one node for each scope that it can be reached in.
 * That settles `$dynamicRef` here, and the validator never has to track a scope.
 */
function reduceDocument(
  references: References,
  size: number,
  rules: number = RULES_VERSION,
): { plan: Plan; pointers: string[] } {
  const ids = new Map<string, NodeId>();
  const queue: { location: Location; scope: Scope }[] = [];

  const nodeFor = (location: Location, outer: Scope): NodeId => {
    const anchors = location.resource.dynamicAnchors;
    if (anchors.size + outer.size > 2 * MAX_DYNAMIC_ANCHORS) throw SchemaError.at("", "has too many dynamic anchors");
    const scope = scopeWithin(outer, location);
    const key = typeof location.schema === "boolean" ? String(location.schema) : keyInScope(location, scope);
    if (!ids.has(key)) ids.set(key, queue.push({ location, scope }) - 1);
    if (queue.length > MAX_NODES) throw SchemaError.at("", `has more than ${MAX_NODES} subschemas`);
    return ids.get(key) as NodeId;
  };

  nodeFor(references.root, new Map());
  const nodes: PlanNode[] = [];
  const discriminators = new Map<NodeId, Discriminator>();
  // Copies for different scopes could multiply a large enum, so the plan as a whole has a size limit too.
  let room = 4 * size + MAX_SCHEMA_BYTES;
  for (const { location, scope } of queue) {
    const { schema, pointer, resource } = location;
    if (typeof schema === "boolean") {
      nodes.push(schema ? {} : { never: true });
      continue;
    }
    const links: Links = {
      subschema: (child, ...path) => nodeFor(references.locate(child, pointer + pointerTo(path), resource), scope),
      reference: (path, reference, isStatic) =>
        nodeFor(references.resolve(location, path, reference, isStatic ? undefined : scope), scope),
    };
    const node = reduceSchema(schema, resource.draft, rules, links);
    const root = references.root.schema;
    if (
      rules >= 2 &&
      "discriminator" in schema &&
      !(resource.draft <= 7 && "$ref" in schema) &&
      !lostSubtype(schema, root)
    )
      discriminators.set(nodes.length, readDiscriminator(schema, pointer, root, links));
    room -= JSON.stringify(node).length;
    if (room < 0) throw SchemaError.at(pointer, "is reached through too many different dynamic scopes");
    nodes.push(node);
  }
  const pointers = queue.map(({ location }) => location.pointer);
  return { plan: unfoldDiscriminators({ nodes }, pointers, discriminators), pointers };
}
