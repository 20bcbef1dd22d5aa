import { Code, ConnectError } from "@connectrpc/connect";
import type { Failure, ProblemCode } from "../problem.ts";
import { ProblemSchema } from "./gateway_pb.ts";

/** Clients repeat a call by themselves on `Unavailable`, so a handler that has answered badly does not get that code. */
const CODE_OF: Record<ProblemCode, Code> = {
  malformed_request: Code.InvalidArgument,
  invalid_cti: Code.InvalidArgument,
  unauthorized: Code.Unauthenticated,
  forbidden: Code.PermissionDenied,
  not_installed: Code.PermissionDenied,
  not_found: Code.NotFound,
  method_not_allowed: Code.Unimplemented,
  conflict: Code.FailedPrecondition,
  incompatible_version: Code.FailedPrecondition,
  in_progress: Code.Aborted,
  too_large: Code.ResourceExhausted,
  unsupported_media_type: Code.InvalidArgument,
  invalid_payload: Code.InvalidArgument,
  invalid_declaration: Code.InvalidArgument,
  invalid_request: Code.InvalidArgument,
  idempotency_key_reused: Code.AlreadyExists,
  expression_failed: Code.InvalidArgument,
  enablement_refused: Code.FailedPrecondition,
  upgrade_required: Code.FailedPrecondition,
  rate_limited: Code.ResourceExhausted,
  internal_error: Code.Internal,
  invalid_response: Code.Internal,
  handler_error: Code.Internal,
  handler_unreachable: Code.Unavailable,
  no_handler: Code.Unavailable,
  unavailable: Code.Unavailable,
  handler_timeout: Code.DeadlineExceeded,
  loop_detected: Code.FailedPrecondition,
};

/** The body of an `application/problem+json` answer. */
export interface ProblemBody extends Failure {
  status: number;
  transaction_id?: string;
}

/** Metadata can hold only ASCII, so the problem's words are in the details. */
export function errorOfProblem(problem: ProblemBody): ConnectError {
  const { code, detail, status, transaction_id: transactionId, retry_after_seconds: retryAfterSeconds } = problem;
  const metadata = new Headers({ "ringback-code": code });
  if (transactionId) metadata.set("ringback-transaction", transactionId);
  if (retryAfterSeconds !== undefined) metadata.set("retry-after", String(retryAfterSeconds));
  const value = { code, status, transactionId, retryAfterSeconds, json: JSON.stringify(problem) };
  // A bridge may be older than its gateway, and not know a code.
  const grpcCode = CODE_OF[code] ?? Code.Unknown;
  return new ConnectError(detail.toWellFormed(), grpcCode, metadata, [{ desc: ProblemSchema, value }]);
}

export function problemOf(error: ConnectError): ProblemBody | undefined {
  const [detail] = error.findDetails(ProblemSchema);
  return detail && JSON.parse(detail.json);
}
