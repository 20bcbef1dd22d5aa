// A callback's contract is its request and responses with their schemas. Here it is compiled, cached and loaded.
import { BoundedMap } from "../core/cache.ts";
import { parseStored } from "../core/json/json.ts";
import { KIB, MIB } from "../core/limits.ts";
import { type Fault, faultsUnder, notFound, Problem } from "../core/problem.ts";
import { type Runtime, reportFault } from "../core/runtime.ts";
import type { DeclaredStatus } from "../core/statuses.ts";
import { database } from "../database/database.ts";
import { Allowance, OverAllowance } from "../schema/allowance.ts";
import type { PayloadRule, StoredRule } from "../schema/payload-rule.ts";
import { PLAN_VERSION, RULES_VERSION } from "../schema/plan.ts";
import { SchemaError } from "../schema/schema-error.ts";
import { type DeclaredContract, type DeclaredMessage, invalidDeclaration } from "./declaration.ts";
import { type Callback, type CallbackRow, declaredContract, readCallback } from "./store.ts";

interface ContractOf<Rule> {
  request?: { type: string; rule?: Rule };
  responses?: { type: string; status: DeclaredStatus; rule?: Rule }[];
}

/** A contract as KV holds it. */
export type CompiledContract = ContractOf<StoredRule>;

/** A contract ready to check payloads. */
export type Contract = ContractOf<PayloadRule>;

export interface Compilation {
  /** Absent if there is an `excess`, at which compiling stops. */
  compiled?: CompiledContract;
  /**
   * Where the schemas become too costly, or break a rule that was added later. That refuses a new contract, but not one
   * that is stored already.
   */
  excess?: Fault[];
  warnings: Fault[];
}

/** Compiles every schema of a declaration. Throws `invalid_declaration`, with pointers into the declaration. */
export async function compileContract(declared: DeclaredContract): Promise<Compilation> {
  const warnings: Fault[] = [];
  try {
    return { compiled: await compileMessages(declared, new Allowance(), RULES_VERSION, warnings), warnings };
  } catch (error) {
    if (error instanceof OverAllowance) return { excess: error.faults, warnings };
    if (!(error instanceof Problem) || !error.failure.errors?.some(isAboutDiscriminator)) throw error;
    return { excess: error.failure.errors, warnings };
  }
}

function isAboutDiscriminator({ pointer, message }: Fault): boolean {
  return `${pointer} ${message}`.includes("discriminator");
}

/** Compiles a contract that is already stored. What was accepted once opens for good, whatever today's limits are. */
export function compileStoredContract(row: CallbackRow): Promise<CompiledContract> {
  return compileMessages(declaredContract(row), Allowance.unlimited(), row.rules, []);
}

async function compileMessages(
  declared: DeclaredContract,
  allowance: Allowance,
  rules: number,
  warnings: Fault[],
): Promise<CompiledContract> {
  const compile = async (
    { type, schema, xsd, xsd_files }: DeclaredMessage,
    message: string,
  ): Promise<{ type: string; rule?: StoredRule }> => {
    const pointer = xsd === undefined && !xsd_files ? `${message}/schema` : message;
    try {
      if (xsd !== undefined && schema !== undefined) throw SchemaError.at("/xsd", "cannot stand beside a schema");
      if (xsd !== undefined) {
        const { compileXsd } = await import("../schema/xml/compile.ts");
        const { rule, warnings: found } = await compileXsd({ xsd, xsd_files }, allowance);
        warnings.push(...faultsUnder(pointer, found));
        return { type, rule };
      }
      if (xsd_files) throw SchemaError.at("/xsd_files", "needs an xsd that imports or includes these files");
      if (schema === undefined) return { type };
      const { compileSchema } = await import("../schema/compile.ts");
      const { plan, warnings: found } = compileSchema(schema, { allowance, rules });
      warnings.push(...faultsUnder(pointer, found));
      return { type, rule: { plan } };
    } catch (error) {
      if (!(error instanceof SchemaError)) throw error;
      const faults = faultsUnder(pointer, error.faults);
      throw error instanceof OverAllowance ? new OverAllowance(faults) : invalidDeclaration(faults);
    }
  };
  const compiled: CompiledContract = { request: declared.request && (await compile(declared.request, "/request")) };
  for (const [index, response] of (declared.responses ?? []).entries()) {
    compiled.responses ??= [];
    compiled.responses.push({ status: response.status, ...(await compile(response, `/responses/${index}`)) });
  }
  return compiled;
}

/** Closures take some twenty times the room of the plan that they are built from. */
const readyContracts = new BoundedMap<Contract>(1.5 * MIB);

/** Rows that came with a call's other settings, by digest. They save a trip to D1 when KV lacks the plans. */
const offeredRows = new BoundedMap<CallbackRow>(MIB / 2);

export function offerContract(row: CallbackRow): void {
  offeredRows.set(row.digest, row, row.contract.length + KIB);
}

/** The same schemas give other verdicts under other rules. */
function readyKey({ rules, digest }: Callback): string {
  return `${rules}/${digest}`;
}

export function hasContract(callback: Callback): boolean {
  return readyContracts.get(readyKey(callback)) !== undefined;
}

/**
 * A callback's contract, ready for use: from the isolate, else from KV, else compiled from D1. The digest in the key
 * makes a changed draft a new entry.
 */
export async function loadContract(runtime: Runtime, callback: Callback): Promise<Contract> {
  const known = readyContracts.get(readyKey(callback));
  if (known) return known;
  const plans = await readPlans(runtime, callback);
  // A draft may have changed since `callback` was read, so what D1 gives is kept under its own digest.
  const { text, key } = plans ? { text: plans, key: readyKey(callback) } : await compileStored(runtime, callback);
  return makeReady(text, key);
}

/** Makes a row's contract ready without asking KV. */
export async function adoptContract(row: CallbackRow): Promise<void> {
  if (!hasContract(row)) await makeReady(JSON.stringify(await compileStoredContract(row)), readyKey(row));
}

/** `text` is a `CompiledContract`. */
async function makeReady(text: string, key: string): Promise<Contract> {
  const { request, responses } = parseStored<CompiledContract>(text);
  const { payloadRule } = await import("../schema/payload-rule.ts");
  const rules = [request, ...(responses ?? [])].map((message) => message?.rule && payloadRule(message.rule));
  const contract: Contract = {
    request: request && { ...request, rule: rules[0] },
    responses: responses?.map((response, index) => ({ ...response, rule: rules[index + 1] })),
  };
  const weight = rules.reduce((sum, rule) => sum + (rule?.extraWeight ?? 0), text.length);
  return readyContracts.set(key, contract, weight);
}

export function plansKey(callbackId: string): string {
  return `plan/${PLAN_VERSION}/${callbackId}`;
}

/** KV is only a cache: when it fails or lags, D1 has the schemas. */
async function readPlans({ env }: Runtime, callback: Callback): Promise<string | undefined> {
  if (callback.state === "draft") return undefined;
  const entry = await env.PLANS.getWithMetadata<{ digest: string; rules?: number }>(plansKey(callback.id)).catch(
    reportFault,
  );
  const { digest, rules = 1 } = entry?.metadata ?? {};
  return entry?.value && digest === callback.digest && rules === callback.rules ? entry.value : undefined;
}

async function compileStored(runtime: Runtime, callback: Callback): Promise<{ text: string; key: string }> {
  const offered = offeredRows.get(callback.digest);
  const row = offered ? { ...callback, contract: offered.contract } : await readCallback(database(runtime), callback);
  if (!row) throw notFound("callback");
  const text = JSON.stringify(await compileStoredContract(row));
  if (row.state !== "draft") {
    const stored = runtime.env.PLANS.put(plansKey(row.id), text, {
      metadata: { digest: row.digest, rules: row.rules },
    });
    // KV takes one write a second to a key, and isolates that start together all write this same value.
    runtime.defer(stored.catch(() => {}));
  }
  return { text, key: readyKey(row) };
}
