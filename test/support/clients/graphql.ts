// The gateway's GraphQL, through the client of graphql-http.
import { buildClientSchema, getIntrospectionQuery, validateSchema } from "graphql";
import { createClient } from "graphql-http";
import { expect } from "vitest";

/** `ask` gives the result, also one that came with an error's status, with the response's `status` and `text`. */
export function graphqlClient(origin, key, fetchFn = fetch) {
  function ask(query, variables = undefined, headers = {}) {
    let http;
    const client = createClient({
      url: `${origin}/graphql`,
      headers: { ...(key && { authorization: `Bearer ${key}` }), ...headers },
      async fetchFn(url, { method, headers, body }) {
        const response = await fetchFn(url, { method, headers, body });
        http = { status: response.status, headers: response.headers, text: await response.clone().text() };
        return response;
      },
    });
    return new Promise((resolve, reject) =>
      client.subscribe(
        { query, variables },
        {
          next: (result) => resolve({ ...result, ...http }),
          error: (error) => (http?.status >= 400 ? resolve({ ...JSON.parse(http.text), ...http }) : reject(error)),
          complete() {},
        },
      ),
    );
  }

  async function schema(headers = {}) {
    const { data, errors } = await ask(getIntrospectionQuery(), undefined, headers);
    expect(errors).toBeUndefined();
    const built = buildClientSchema(data);
    expect(validateSchema(built)).toEqual([]);
    return built;
  }

  return { ask, schema };
}
