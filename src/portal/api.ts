import { useCallback, useEffect, useState } from "react";

export interface Fault {
  pointer: string;
  message: string;
  rule?: string;
}

export interface Failure {
  code: string;
  detail: string;
  errors?: Fault[];
}

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

export class ApiError extends Error {
  readonly failure: Failure;

  constructor(failure: Failure) {
    super(failure.detail);
    this.failure = failure;
  }
}

export function failureOf(error: unknown): Failure {
  return error instanceof ApiError
    ? error.failure
    : { code: "error", detail: error instanceof Error ? error.message : String(error) };
}

/** A number that a double would change keeps its text, and is shown and sent on as it came. */
export function parseExactly<Value>(text: string): Value {
  return JSON.parse(text, (_key, value, context) => {
    const source = typeof value === "number" ? context?.source : undefined;
    return source && source !== String(value) && JSON.rawJSON ? JSON.rawJSON(source) : value;
  }) as Value;
}

export function pretty(value: unknown): string {
  return JSON.stringify(value, null, 2) ?? "";
}

/** JSON that a user has typed. A slip is reported at this field of the form. */
export function typedJson(text: unknown, field: string): unknown {
  try {
    return String(text ?? "").trim() ? parseExactly(String(text)) : undefined;
  } catch (error) {
    const message = `is not valid JSON: ${(error as Error).message}`;
    throw new ApiError({
      code: "invalid_request",
      detail: "Some JSON is not valid.",
      errors: [{ pointer: `/${field}`, message }],
    });
  }
}

/** Under /embed/ another site may frame the page, so only what a link opens is shown, and no cookie is sent. */
export const IS_EMBEDDED = location.pathname.startsWith("/embed");

function credentials(): Record<string, string> {
  if (!IS_EMBEDDED) return { "ringback-session": "1" };
  const [, link] = /^#\/webhooks\/([\w-]+)/.exec(location.hash) ?? [];
  return link ? { authorization: `Bearer ${link}` } : {};
}

/** A string is sent as it is. */
export function send(
  method: string,
  path: string,
  body?: unknown,
  headers?: Record<string, string>,
): Promise<Response> {
  return fetch(path, {
    method,
    credentials: IS_EMBEDDED ? "omit" : "same-origin",
    headers: { ...credentials(), ...headers },
    body: typeof body === "string" ? body : JSON.stringify(body),
  });
}

/** A problem of the gateway's, an error in PowerAuth's form, or whatever a proxy on the way has answered. */
async function errorOf(response: Response, path: string): Promise<ApiError> {
  if (response.status === 401 && path !== "/v1/session") dispatchEvent(new Event("session"));
  const answer: (Failure & { responseObject?: { code: string; message: string } }) | null = await response
    .json()
    .catch(() => null);
  if (answer?.responseObject)
    return new ApiError({ code: answer.responseObject.code, detail: answer.responseObject.message });
  if (answer?.detail) return new ApiError(answer);
  return new ApiError({ code: "error", detail: `The request failed with HTTP status ${response.status}.` });
}

export async function api<Result>(
  method: string,
  path: string,
  body?: unknown,
  headers?: Record<string, string>,
): Promise<Result> {
  const response = await send(method, path, body, headers);
  if (!response.ok) throw await errorOf(response, path);
  return parseExactly((await response.text()) || "{}");
}

export interface Loaded<Data> {
  data?: Data;
  failure?: Failure;
  reload(): void;
}

const get = <Data>(path: string): Promise<Data> => api("GET", path);

/** Reads a route, again every `everyMs` if that is given. Without a path it reads nothing. */
export function useApi<Data>(
  path: string | undefined,
  everyMs?: number,
  read: (path: string) => Promise<Data> = get,
): Loaded<Data> {
  const [state, setState] = useState<{ path?: string; data?: Data; failure?: Failure }>({});
  const [round, setRound] = useState({});
  const reload = useCallback(() => setRound({}), []);
  useEffect(() => {
    if (!path || !round) return;
    let timer: number | undefined;
    let isWanted = true;
    const settle = (result: { data?: Data; failure?: Failure }): void => {
      if (!isWanted) return;
      // What was shown stays beside a failure, so that one lost poll does not empty the page.
      setState((before) => ({ path, data: before.path === path ? before.data : undefined, ...result }));
      const poll = (): void =>
        document.hidden ? document.addEventListener("visibilitychange", reload, { once: true }) : reload();
      if (everyMs) timer = setTimeout(poll, everyMs);
    };
    read(path).then(
      (data) => settle({ data }),
      (error) => settle({ failure: failureOf(error) }),
    );
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [path, everyMs, round, reload, read]);
  // A page that polls moves its time range along, and must not go blank each time.
  const isSame = state.path?.replace(/since=[^&]*/, "") === path?.replace(/since=[^&]*/, "");
  return isSame ? { ...state, reload } : { reload };
}

/** Every item of a list route. */
async function readAll<Item>(path: string): Promise<Item[]> {
  const items: Item[] = [];
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page: Page<Item> = await api("GET", withQuery(path, { limit: "1000", cursor }));
    items.push(...page.items);
    cursor = page.next_cursor;
  }
  return items;
}

export function useAll<Item>(path: string | undefined, everyMs?: number): Loaded<Item[]> {
  return useApi(path, everyMs, readAll<Item>);
}

export type Query = Record<string, string | null | undefined>;

/** Adds the parameters that have a value. */
export function withQuery(path: string, query: Query): string {
  const given = new URLSearchParams(Object.entries(query).filter((entry): entry is [string, string] => !!entry[1]));
  return given.size === 0 ? path : `${path}${path.includes("?") ? "&" : "?"}${given}`;
}

/** Saves a route's answer as a file. A plain link could not send the session's header. */
export async function download(path: string, name: string): Promise<void> {
  const response = await send("GET", path);
  if (!response.ok) throw await errorOf(response, path);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}
