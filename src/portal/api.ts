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

/** A string is sent as it is. */
export function send(
  method: string,
  path: string,
  body?: unknown,
  headers?: Record<string, string>,
): Promise<Response> {
  return fetch(path, {
    method,
    headers: { "ringback-session": "1", ...headers },
    body: typeof body === "string" ? body : JSON.stringify(body),
  });
}

export async function api<Result>(
  method: string,
  path: string,
  body?: unknown,
  headers?: Record<string, string>,
): Promise<Result> {
  const response = await send(method, path, body, headers);
  const answer = parseExactly<Result & Failure & { responseObject?: { code: string; message: string } }>(
    (await response.text()) || "{}",
  );
  if (response.ok) return answer;
  if (response.status === 401 && path !== "/v1/session") dispatchEvent(new Event("session"));
  throw new ApiError(
    answer.responseObject ? { code: answer.responseObject.code, detail: answer.responseObject.message } : answer,
  );
}

export interface Loaded<Data> {
  data?: Data;
  failure?: Failure;
  reload(): void;
}

/** Reads a route, again every `everyMs` if that is given. Without a path it reads nothing. */
export function useApi<Data>(path: string | undefined, everyMs?: number): Loaded<Data> {
  const [state, setState] = useState<{ path?: string; data?: Data; failure?: Failure }>({});
  const [round, setRound] = useState({});
  const reload = useCallback(() => setRound({}), []);
  useEffect(() => {
    if (!path || !round) return;
    let timer: number | undefined;
    let isWanted = true;
    const settle = (result: { data?: Data; failure?: Failure }): void => {
      if (!isWanted) return;
      setState({ path, ...result });
      if (everyMs) timer = setTimeout(reload, everyMs);
    };
    api<Data>("GET", path).then(
      (data) => settle({ data }),
      (error) => settle({ failure: failureOf(error) }),
    );
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [path, everyMs, round, reload]);
  return state.path === path ? { ...state, reload } : { reload };
}

export function go(path: string): void {
  location.hash = path;
}
