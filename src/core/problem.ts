import { MAX_FAULTS } from "./limits.ts";

/** Every error code with its HTTP status. The codes are a public contract. */
export const STATUS_OF = {
  malformed_request: 400,
  invalid_cti: 400,
  unauthorized: 401,
  forbidden: 403,
  not_installed: 403,
  not_found: 404,
  method_not_allowed: 405,
  conflict: 409,
  incompatible_version: 409,
  in_progress: 409,
  too_large: 413,
  unsupported_media_type: 415,
  invalid_payload: 422,
  invalid_declaration: 422,
  invalid_request: 422,
  idempotency_key_reused: 422,
  expression_failed: 422,
  enablement_refused: 422,
  upgrade_required: 426,
  rate_limited: 429,
  internal_error: 500,
  invalid_response: 502,
  handler_error: 502,
  handler_unreachable: 502,
  no_handler: 503,
  unavailable: 503,
  handler_timeout: 504,
  loop_detected: 508,
} as const;

export type ProblemCode = keyof typeof STATUS_OF;

/** One thing wrong in a document, at a JSON Pointer. */
export interface Fault {
  pointer: string;
  message: string;
  /** The schema keyword that was broken. */
  rule?: string;
  /** In a manifest or an OpenAPI file. */
  line?: number;
}

/** A problem as plain data: what the log stores and what crosses to and from a Durable Object. */
export interface Failure {
  code: ProblemCode;
  detail: string;
  errors?: Fault[];
  handler_status?: number;
  retry_after_seconds?: number;
  /** Of the line in the Worker's own log that has the cause. */
  fault_id?: string;
}

/** An error that is answered to the client, with its code's status. */
export class Problem extends Error {
  readonly failure: Failure;

  constructor(code: ProblemCode, detail: string, more?: Omit<Failure, "code" | "detail">) {
    super(detail);
    this.failure = { code, detail, ...more };
  }

  static from({ code, detail, ...more }: Failure): Problem {
    return new Problem(code, detail, more);
  }
}

/** A failure whose detail quotes the first fault, so that a client that prints only `detail` still says what to mend. */
export function faultsFailure(code: ProblemCode, summary: string, faults: Fault[], most = MAX_FAULTS): Failure {
  const errors = faults.slice(0, most);
  const [first] = errors;
  const place = first?.pointer ? `${first.pointer} ` : "";
  const others = errors.length > 1 ? ` (and ${errors.length - 1} more)` : "";
  return { code, detail: `${summary}: ${place}${first?.message}${others}.`, errors };
}

export function faultsProblem(code: ProblemCode, summary: string, faults: Fault[]): Problem {
  return Problem.from(faultsFailure(code, summary, faults));
}

export function invalidField(pointer: string, message: string): Problem {
  return faultsProblem("invalid_request", "The request is not valid", [{ pointer, message }]);
}

export function notFound(what: string): Problem {
  return new Problem("not_found", `There is no such ${what}.`);
}

export function problemResponse(failure: Failure, transactionId?: string): Response {
  const status = STATUS_OF[failure.code];
  const title = failure.code.replaceAll("_", " ");
  const headers: Record<string, string> = { "content-type": "application/problem+json" };
  if (transactionId) headers["ringback-transaction"] = transactionId;
  if (failure.fault_id) headers["ringback-fault"] = failure.fault_id;
  if (status === 426) headers.upgrade = "websocket";
  if (status === 401) headers["www-authenticate"] = "Bearer";
  if (failure.retry_after_seconds !== undefined) headers["retry-after"] = String(failure.retry_after_seconds);
  const body = { type: `urn:ringback:problem:${failure.code}`, title, status, ...failure };
  return new Response(JSON.stringify({ ...body, transaction_id: transactionId }), { status, headers });
}

export type Path = readonly PropertyKey[];

export function pointerTo(path: Path): string {
  return path.map((key) => `/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
}

/** Moves faults found in a part of a document to where that part stands in the whole. */
export function faultsUnder(pointer: string, faults: Fault[]): Fault[] {
  return faults.map((fault) => ({ ...fault, pointer: pointer + fault.pointer }));
}

/** Without those that say the same of the same place. */
export function distinctFaults(faults: Fault[]): Fault[] {
  return [...new Map(faults.map((fault) => [fault.pointer + fault.message, fault])).values()];
}

/** Where this beginning of a text ends, such as "line 3, column 7". */
export function placeAfter(beginning: string): string {
  const lines = beginning.split(/\r\n?|\n/);
  return `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
}

export function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).toWellFormed()}…` : text;
}

/** Users' text as it appears inside a message: quoted, escaped and short. */
export function quote(text: string): string {
  return JSON.stringify(clip(text, 120));
}

/**
 * Shortens text that may repeat a secret, between words. A cut inside a secret would leave a first part that the log's
 * masking does not recognise.
 */
export function clipAtWord(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, text.slice(0, length).search(/["\s][^"\s]*$/) + 1)}…` : text;
}
