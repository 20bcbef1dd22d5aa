import { shortId } from "../format.ts";
import type { Callback, Conversion, Message } from "../model.ts";
import { DEFAULT_RETRY } from "./callback-settings.tsx";
import { draftOf, type MessageDraft } from "./message-editor.tsx";

/** A declaration while it is edited. */
export interface Draft
  extends Partial<Pick<Callback, "name" | "description" | "timeout_ms" | "idempotent" | "retry" | "log_bodies">> {
  events?: string[];
  conversions?: Conversion[];
  slug?: string;
  version?: string;
  needsApproval: boolean;
  request?: MessageDraft;
  responses: MessageDraft[];
}

function partsOf(id: string): { slug: string; major: number; minor: number } {
  const [, slug = "", major, minor] = /^\w+\.\w+\.(.*)\.v(\d+)\.(\d+)$/.exec(shortId(id)) ?? [];
  return { slug, major: Number(major), minor: Number(minor) };
}

export function startDraft(source: Callback | undefined, isNew: boolean): Draft {
  if (!source) {
    const messages = {
      request: draftOf({ schema: { type: "object" } }),
      responses: [draftOf({ name: "Success", status: 200 })],
    };
    return { version: "1.0", timeout_ms: 10_000, retry: DEFAULT_RETRY, needsApproval: false, ...messages };
  }
  const {
    name,
    description,
    events,
    timeout_ms,
    idempotent,
    retry,
    log_bodies,
    approval,
    request,
    responses = [],
  } = source;
  const { slug, major, minor } = partsOf(source.id);
  // A new version gets new types, since their names hold the version.
  const copy = (message: Message): MessageDraft => draftOf({ ...message, ...(isNew && { type: undefined }) });
  return {
    ...{ name, description, timeout_ms, idempotent, retry, log_bodies, slug },
    events: events.filter((heard) => typeof heard === "string"),
    conversions: events.filter((heard) => typeof heard !== "string"),
    version: `${major}.${minor + Number(isNew)}`,
    needsApproval: approval !== undefined,
    request: request && copy(request),
    responses: responses.map(copy),
  };
}

/** The newest published version below this one, in its major. */
export function olderThan(id: string, callbacks: Callback[]): Callback | undefined {
  const own = partsOf(id);
  const isOlder = ({ slug, major, minor }: typeof own): boolean =>
    slug === own.slug && major === own.major && minor < own.minor;
  return callbacks
    .filter((other) => other.state !== "draft" && isOlder(partsOf(other.id)))
    .sort((a, b) => partsOf(b.id).minor - partsOf(a.id).minor)[0];
}
