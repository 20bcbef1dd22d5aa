// What `ringback doctor` reports. The gateway and the command each add their own findings.
import * as z from "zod";

export const DOCTOR_PATH = "/v1/doctor";
export const DEFAULT_TIMEOUT_SECONDS = 20;
export const MAX_TIMEOUT_SECONDS = 120;

const findingShape = z.object({
  check: z.string(),
  status: z.enum(["ok", "warning", "failed", "skipped"]),
  detail: z.string().describe("What was found."),
  breaks: z.string().optional().describe("What does not work because of it."),
  fix: z.string().optional().describe("The command or setting that mends it."),
  ms: z.number().optional(),
});

export type Finding = z.output<typeof findingShape>;

/** A finding that does not name its check yet. */
export type Verdict = Omit<Finding, "check">;

export const insideShape = z.object({
  version: z.string(),
  public_url: z.string().nullable(),
  dev_mode: z.boolean(),
  checks: z.array(findingShape),
});

export type Inside = z.output<typeof insideShape>;

export function fine(detail: string, ms?: number): Verdict {
  return { status: "ok", detail, ms };
}

export function skipped(detail: string): Verdict {
  return { status: "skipped", detail };
}

export function warning(detail: string, breaks: string, fix: string): Verdict {
  return { status: "warning", detail, breaks, fix };
}

export function failed(detail: string, breaks: string, fix: string): Verdict {
  return { status: "failed", detail, breaks, fix };
}
