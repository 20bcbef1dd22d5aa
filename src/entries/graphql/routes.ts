import * as z from "zod";
import { defineRoute, type Route } from "../../core/http/route.ts";
import { CALL_HEADERS } from "../../gateway/options.ts";
import { askerOf } from "../asker.ts";
import { answerOf, mediaTypeFor, notAcceptable, readParameters, refusalOf } from "./over-http.ts";

const common = {
  path: "/graphql",
  access: "public",
  headers: CALL_HEADERS,
  produces: "application/graphql-response+json",
  isTraffic: true,
  async handle({ runtime, request }) {
    const mediaType = mediaTypeFor(request.headers);
    try {
      const ask = await askerOf(runtime, request);
      if (!mediaType) return notAcceptable();
      const parameters = await readParameters(request);
      const { run } = await import("./run.ts");
      return answerOf(await run(ask, request, parameters), mediaType);
    } catch (error) {
      return refusalOf(error, mediaType);
    }
  },
} satisfies Partial<Route>;

const text = z.string().optional();
const members = z.record(z.string(), z.unknown()).nullish();

export const graphqlRoutes: Route[] = [
  defineRoute({
    ...common,
    id: "postGraphql",
    method: "POST",
    summary: "Call callbacks in GraphQL, with a key; the schema holds those that the key may call",
    consumes: ["application/json"],
    consumesShape: z.object({ query: z.string(), operationName: z.string().nullish(), variables: members }),
  }),
  defineRoute({
    ...common,
    id: "getGraphql",
    method: "GET",
    summary: "Run a GraphQL query, with a key; a mutation needs POST",
    query: z.object({ query: text, operationName: text, variables: text.describe("A JSON object.") }),
  }),
];
