// Reads and writes CTIs, the identifiers that name callbacks and the types of their messages.
import { Problem, quote } from "./problem.ts";

/** One part of a CTI: `pg.jump.read_users.v1.4`. The grammar calls the app a package. */
export interface Segment {
  vendor: string;
  app: string;
  name: string;
  major: number;
  minor: number;
}

/** A callback as a caller names it. The descriptor and the minor version may be left out. */
export interface CallbackReference extends Omit<Segment, "minor"> {
  minor?: number;
  descriptor?: string;
  /** It means a platform contract as this app implements it, and `name` is the contract's whole name: `a.p.rate`. */
  isImplementation?: true;
}

/** Stands in a platform contract's CTI where an app's code would. No vendor can have the slug "a". */
export const PLATFORM_CODE = "a.p";

export const CALLBACK_V1 = "cti.a.p.acgw.callback.v1.0";
export const CALLBACK_V2 = "cti.a.p.acgw.callback.v2.0";

export function isDescriptor(text: string): boolean {
  return text === CALLBACK_V1 || text === CALLBACK_V2;
}

const MAX_LENGTH = 1024;
export const SLUG = /^[a-z][a-z0-9_]*$/;

/** Parses a full identifier, exactly as written. Throws `invalid_cti`, naming the part that is wrong. */
export function parseCti(text: string): Segment[] {
  checkCharacters(text);
  if (!text.startsWith("cti.")) throw invalid(text, 'it must start with "cti."');
  return text
    .slice("cti.".length)
    .split("~")
    .map((part) => {
      const { minor, ...segment } = parseSegment(text, part);
      if (minor === undefined) throw invalid(text, `${quote(part)} needs a minor version, as in v${segment.major}.0`);
      return { ...segment, minor };
    });
}

/** Undoes what copying from a document does to a CTI. */
export function mendCti(text: string): string {
  return text.trim().replaceAll("\u02dc", "~");
}

export function parseCallbackReference(written: string): CallbackReference {
  const text = mendCti(written);
  checkCharacters(text);
  const [first = "", second, ...rest] = text.split("~");
  if (second === undefined) {
    if (isDescriptor(first)) throw invalid(text, 'the part after "~" is missing');
    return parseSegment(text, first);
  }
  if (!isDescriptor(first)) {
    throw invalid(text, `the descriptor before "~" must be ${CALLBACK_V1} or ${CALLBACK_V2}`);
  }
  if (rest.length > 0) throw invalid(text, 'a callback has only one part after "~"');
  return { ...parseSegment(text, second), descriptor: first };
}

export function appCodeOf(segment: Pick<Segment, "vendor" | "app">): string {
  return `${segment.vendor}.${segment.app}`;
}

export function formatSegment(segment: CallbackReference): string {
  const minor = segment.minor === undefined ? "" : `.${segment.minor}`;
  const { appCode, slug } = declaredAs(segment);
  return `${appCode}.${slug}.v${segment.major}${minor}`;
}

/** A callback's whole CTI without its descriptor and its minor version: `pg.jump.read_users.v1`. */
export function shortIdOf(cti: string): string {
  return cti.slice(cti.indexOf("~") + 1, cti.lastIndexOf("."));
}

/** Whether a CTI, whole or short, is a platform contract's. */
export function namesContract(cti: string): boolean {
  return /(?:^\s*|[~\u02dc])a\.p\./.test(cti);
}

/** The name that a platform contract has among the callbacks of an app that implements it: `a.p.rate` for `rate`. */
export function implementationName(contractName: string): string {
  return `${PLATFORM_CODE}.${contractName}`;
}

/** Undoes `implementationName`. */
export function contractNameIn(name: string): string {
  return name.slice(PLATFORM_CODE.length + 1);
}

/** A platform contract as one app's callback, which it then is for routing, permission and the log. */
export function implementedBy(contract: CallbackReference, appCode: string): CallbackReference {
  const [vendor = "", app = ""] = appCode.split(".");
  return { ...contract, vendor, app, name: implementationName(contract.name), isImplementation: true };
}

/** Under which owner and name a reference's versions are stored. */
export function declaredAs(reference: CallbackReference): { appCode: string; slug: string } {
  return reference.isImplementation
    ? { appCode: PLATFORM_CODE, slug: contractNameIn(reference.name) }
    : { appCode: appCodeOf(reference), slug: reference.name };
}

/** The CTI of an app's endpoint. */
export function endpointId(appCode: string): string {
  return `cti.a.p.acgw.endpoint.v1.0~${appCode}.endpoint.v1.0`;
}

/** Why this is no callback name, if it is none. */
export function nameFault(name: string): string | undefined {
  if (name.includes("__")) return "has a doubled underscore";
  if (name.split(".").includes("")) return "has an empty part between its dots";
  if (!/^[a-z_]/.test(name)) return 'must start with a letter or "_"';
  if (!/^[a-z0-9_.]+$/.test(name)) return 'may hold only a-z, 0-9, "_" and "."';
  return undefined;
}

function checkCharacters(text: string): void {
  if (text.length > MAX_LENGTH) throw invalid(text, `it is longer than ${MAX_LENGTH} characters`);
  const stray = /[^A-Za-z0-9_.~]/u.exec(text);
  if (stray) throw invalid(text, `the character ${quote(stray[0])} at position ${stray.index + 1} is not allowed`);
  if (/[A-Z]/.test(text)) throw invalid(text, `upper case is not allowed; write ${text.toLowerCase()}`);
}

function parseSegment(whole: string, text: string): CallbackReference {
  if (text === "") throw invalid(whole, "a segment is empty");
  const version = /\.v(\d+)(?:\.(\d+))?$/.exec(text);
  if (!version) throw invalid(whole, `${quote(text)} must end in a version, such as .v1.0`);
  const [vendor = "", app, ...nameParts] = text.slice(0, version.index).split(".");
  if (app === undefined || nameParts.length === 0) {
    throw invalid(whole, `${quote(text)} needs a vendor, an app and a name before its version`);
  }
  if (!SLUG.test(vendor)) throw invalid(whole, `the vendor ${quote(vendor)} must start with a letter`);
  if (!SLUG.test(app)) throw invalid(whole, `the app ${quote(app)} must start with a letter`);
  const name = nameParts.join(".");
  const fault = nameFault(name);
  if (fault) throw invalid(whole, `the name ${quote(name)} ${fault}`);

  const major = versionNumber(whole, "major", version[1] ?? "");
  const minor = version[2] === undefined ? undefined : versionNumber(whole, "minor", version[2]);
  if (major === 0 && minor === 0) throw invalid(whole, "the version must be above v0.0");
  return { vendor, app, name, major, minor };
}

function versionNumber(whole: string, part: string, digits: string): number {
  if (digits.length > 1 && digits.startsWith("0")) throw invalid(whole, `the ${part} version has a leading zero`);
  if (!Number.isSafeInteger(Number(digits))) throw invalid(whole, `the ${part} version is too large`);
  return Number(digits);
}

function invalid(text: string, reason: string): Problem {
  return new Problem("invalid_cti", `${quote(text)} is not a valid CTI: ${reason}.`);
}
