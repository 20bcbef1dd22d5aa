import { distinctFaults, type Fault, faultsProblem, faultsUnder } from "../core/problem.ts";
import { type DeclaredStatus, responsesFor, statusesOf } from "../core/statuses.ts";
import type { Database } from "../database/database.ts";
import { compareSchemas, comparisonBudget, UNPROVEN } from "../schema/compare/compare.ts";
import type { StoredRule } from "../schema/payload-rule.ts";
import type { Run } from "../schema/run.ts";
import type { CallbackChange } from "./change.ts";
import { type CompiledContract, compileStoredContract } from "./contract.ts";
import { type Callback, isLive, readCallback } from "./store.ts";

const MAX_COMPARED = 10;

interface Version {
  name: string;
  contract: CompiledContract;
  /** Whether this is the one being published, into whose declaration the faults point. */
  isCandidate: boolean;
}

/**
 * Compares a version that is being published with the live minor versions on either side of it, and throws
 * `incompatible_version` with each break. `others` are the changes that are made together with this one.
 */
export async function checkCompatibility(
  db: Database,
  change: CallbackChange,
  context: { history: Callback[]; others?: CallbackChange[]; allowUnproven: boolean },
): Promise<void> {
  const { row, previous } = change;
  if (!isLive(row) || (previous && previous.state !== "draft")) return;
  const pending = (context.others ?? []).filter((other) => other.row.slug === row.slug);
  const stored = context.history.filter((version) => !pending.some((other) => other.previous === version));
  const family = [...stored, ...pending.map((other) => other.row)]
    .filter(
      (version) => version.slug === row.slug && version.major === row.major && isLive(version) && !version.deleted_at,
    )
    .sort((a, b) => a.minor - b.minor);

  const versionOf = async (callback: Callback): Promise<Version> => {
    const known = [change, ...pending].find((other) => other.row === callback)?.compiled;
    const whole = known ? undefined : await readCallback(db, callback);
    const contract = known ?? (whole ? await compileStoredContract(whole) : {});
    return { name: `v${callback.major}.${callback.minor}`, contract, isCandidate: callback === row };
  };
  const candidate = await versionOf(row);
  // Neighbours are not enough: a property that one version dropped could come back in the next with another type.
  const firstBreaks = async (nearestFirst: Callback[], compare: (other: Version) => Fault[]): Promise<Fault[]> => {
    for (const other of nearestFirst.slice(0, MAX_COMPARED)) {
      const faults = compare(await versionOf(other));
      const isVouchedFor = context.allowUnproven || other !== nearestFirst[0];
      const found = faults.filter((fault) => !(isVouchedFor && fault.rule === UNPROVEN));
      if (found.length > 0) return found;
    }
    return [];
  };
  const older = family.filter((version) => version.minor < row.minor).reverse();
  const newer = family.filter((version) => version.minor > row.minor);
  const work = comparisonBudget();
  const breaks = [
    ...(await firstBreaks(older, (other) => compareVersions(other, candidate, work))),
    ...(await firstBreaks(newer, (other) => compareVersions(candidate, other, work))),
  ];
  if (breaks.length === 0) return;
  const isUnproven = breaks.every((fault) => fault.rule === UNPROVEN);
  const verdict = isUnproven
    ? "may not be compatible with its major version (add ?allow_unproven=true if you know that it is)"
    : `is not compatible with its major version (publish it as v${row.major + 1}.0 instead)`;
  throw faultsProblem("incompatible_version", `${row.slug}.${candidate.name} ${verdict}`, breaks);
}

const ANYTHING: StoredRule = { plan: { nodes: [{}] } };
const ONLY_EMPTY: StoredRule = { plan: { nodes: [{ const: [{}] }] } };

function compareVersions(older: Version, newer: Version, work: Run): Fault[] {
  const requestOf = ({ contract: { request } }: Version): StoredRule =>
    request ? (request.rule ?? ANYTHING) : ONLY_EMPTY;
  const requestBreaks = compareRules([older, requestOf(older)], [newer, requestOf(newer)], true, work);
  return [...faultsUnder("/request", requestBreaks), ...compareResponses(older, newer, work)];
}

interface Answer {
  status: DeclaredStatus;
  rule?: StoredRule;
  pointer: string;
}

function answersOf({ contract: { responses } }: Version): Answer[] {
  return (
    responses?.map(({ status, rule }, index) => ({ status, rule, pointer: `/responses/${index}` })) ?? [
      { status: 200, pointer: "" },
    ]
  );
}

/** The responses that a client expects under a status. It is given a 204 as 200, so either stands for the other. */
function expectedUnder(status: number, answers: Answer[]): Answer[] {
  const twin = status === 200 ? 204 : status === 204 ? 200 : undefined;
  return [...responsesFor(answers, status), ...answers.filter((answer) => answer.status === twin)];
}

/** Each response of the newer version must be one that a client of the older can read, under each of its statuses. */
function compareResponses(older: Version, newer: Version, work: Run): Fault[] {
  const [before, after] = [answersOf(older), answersOf(newer)];
  const breaksOf = ({ status, rule, pointer }: Answer, expected: Answer[], example: number): Fault[] => {
    const verdicts = expected.map((known) => {
      const place = newer.isCandidate ? pointer : known.pointer;
      if (!known.rule) return [];
      const inResponse = (fault: Fault): Fault => ({ ...fault, message: `in response ${status}, ${fault.message}` });
      if (rule)
        return faultsUnder(place, compareRules([newer, rule], [older, known.rule], false, work).map(inResponse));
      return [{ pointer: place, message: `${older.name} gives a payload with ${example}, and ${newer.name} does not` }];
    });
    const answered = status === example ? status : `${example} (under "${status}")`;
    const message = `${newer.name} can answer ${answered}, which clients of ${older.name} do not expect`;
    return (
      verdicts.sort((a, b) => a.length - b.length)[0] ?? [
        { pointer: newer.isCandidate ? pointer : "/responses", message },
      ]
    );
  };
  const faults = after.flatMap((answer) => {
    const alike = Map.groupBy(statusesOf(answer, after), (status) =>
      String(expectedUnder(status, before).map(({ pointer }) => `at ${pointer}`)),
    );
    return [...alike.values()].flatMap(([status = 0]) => breaksOf(answer, expectedUnder(status, before), status));
  });
  return distinctFaults(faults);
}

function compareRules(
  [narrow, from]: [Version, StoredRule],
  [wide, to]: [Version, StoredRule],
  isRequest: boolean,
  work: Run,
): Fault[] {
  if ("plan" in from && "plan" in to) {
    const faults = compareSchemas(
      { plan: from.plan, name: narrow.name },
      { plan: to.plan, name: wide.name },
      isRequest,
      work,
    );
    return faultsUnder("/schema", faults);
  }
  if ("plan" in from || "plan" in to)
    return [{ pointer: "", message: `one of ${narrow.name} and ${wide.name} is XML and one is JSON` }];
  const message = `cannot tell: the XSDs of ${narrow.name} and ${wide.name} differ, and XSDs are not compared`;
  if (from.xsd !== to.xsd) return [{ pointer: "/xsd", rule: UNPROVEN, message }];
  const names = new Set([from, to].flatMap(({ xsd_files }) => Object.keys(xsd_files ?? {})));
  const haveSameFiles = [...names].every((name) => from.xsd_files?.[name] === to.xsd_files?.[name]);
  return haveSameFiles ? [] : [{ pointer: "/xsd_files", rule: UNPROVEN, message }];
}
