import * as z from "zod";
import { formatSegment, mendCti, parseCti, type Segment } from "../core/cti.ts";
import { completeResponses, noContentType } from "../core/message-types.ts";
import { explainIssue, faultsOfIssues, parsedText } from "../core/shape.ts";
import { declarationShape } from "../registry/callbacks/declaration.ts";
import { appPath, type Connection } from "./connection.ts";
import type { SourceFile } from "./source-file.ts";

const message = z.object({
  name: z.string().optional(),
  description: z.string().optional(),
  type: z.string().overwrite(mendCti).optional(),
  schema: z.unknown().optional(),
  xsd: z.string().optional(),
});

const callbackId = parsedText((written) => ({ id: mendCti(written), segments: parseCti(mendCti(written)) })).refine(
  ({ segments }) => segments.length === 2,
  'must have one part after "~"',
);

/** Only what types and mocks need. The gateway checks the rest. */
const declared = z.object({
  id: callbackId,
  name: z.string().optional(),
  description: z.string().optional(),
  state: z.string().optional(),
  request: message.nullish(),
  responses: z.array(message.extend({ status: z.int() })).nullish(),
});

export type Message = z.output<typeof message>;

export interface Declaration extends Pick<z.output<typeof declared>, "name" | "description" | "state" | "request"> {
  /** The part of the CTI after "~", and the same without its minor version. */
  version: string;
  major: string;
  responses: (Message & { status: number; type: string })[];
}

function complete({ id: { id, segments }, responses, ...rest }: z.output<typeof declared>): Declaration {
  const segment = segments[1] as Segment;
  return {
    ...rest,
    version: formatSegment(segment),
    major: formatSegment({ ...segment, minor: undefined }),
    responses: responses ? completeResponses(id, segment, responses) : [{ status: 200, type: noContentType(id) }],
  };
}

/** In the order of their versions, less the retired ones. */
function inUse(callbacks: z.output<typeof declared>[]): Declaration[] {
  const byVersion = new Map(callbacks.map(complete).map((callback) => [callback.version, callback]));
  return [...byVersion.values()]
    .filter(({ state }) => state !== "retired")
    .sort((a, b) => a.version.localeCompare(b.version, "en", { numeric: true }));
}

/** Its fields are checked as the gateway would check them. Its schemas are not. */
export function declarationsIn(manifest: SourceFile): Declaration[] {
  const callbacksAs = <Shape extends z.ZodType>(shape: Shape): z.output<Shape>[] => {
    const result = z
      .object({ callbacks: z.array(shape).nullish() })
      .safeParse(manifest.value(), { error: explainIssue });
    if (!result.success) throw manifest.error(faultsOfIssues(result.error.issues));
    return result.data.callbacks ?? [];
  };
  callbacksAs(declarationShape);
  return inUse(callbacksAs(declared));
}

/** A vendor's own with their drafts, or what the key can call. */
export async function declarationsAt(gateway: Connection, app: string | undefined): Promise<Declaration[]> {
  const { kind, id } = await gateway.me();
  const ownCallbacks = async (code: string): Promise<unknown[]> => gateway.all(appPath(code, "/callbacks"));
  let items: unknown[];
  if (kind === "client") items = await gateway.all("/v1/catalogue", { app });
  else if (kind === "app") items = await gateway.all(appPath(id, "/catalogue"));
  else {
    const codes = app ? [app] : (await gateway.all<{ code: string }>("/v1/apps")).map(({ code }) => code);
    items = [];
    for (const code of codes) items.push(...(await ownCallbacks(code)));
  }
  return inUse(z.array(declared).parse(items)).filter(({ version }) => !app || version.startsWith(`${app}.`));
}
