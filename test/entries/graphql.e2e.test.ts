// Other people's contracts, as GraphQL.
import { existsSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { getNamedType, isObjectType } from "graphql";
import { expect, test } from "vitest";
import { sampleOf } from "../../src/cli/mock/sample.ts";
import { parseStored } from "../../src/core/json/json.ts";
import { graphqlClient } from "../support/clients/graphql.ts";
import { commandLine, realGateway } from "../support/node.ts";

const folder = resolve(process.env.RINGBACK_CONFORMANCE_DIR ?? "none", "contracts");
const documents = existsSync(folder)
  ? readdirSync(folder, { recursive: true }).filter((name) => /\.(json|yaml)$/.test(name) && !name.includes("common"))
  : [];

function selectionOf(type, depth) {
  const named = getNamedType(type);
  if (!isObjectType(named)) return "";
  const fields = depth > 0 ? Object.values(named.getFields()) : [];
  return `{ __typename ${fields.map((field) => field.name + selectionOf(field.type, depth - 1)).join(" ")} }`;
}

test.skipIf(documents.length === 0)(
  "real contracts make valid schemas, whose mutations reach their mocks",
  async () => {
    const gateway = await realGateway();
    for (const document of documents) {
      const [app, tenant] = [await gateway.newApp(), await gateway.newTenant()];
      const shell = commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: app.vendor.api_key });
      expect((await shell.ringback(["import", join(folder, document), "--publish"])).code).toBe(0);
      await tenant.install(app);
      const handler = await app.addHandler();
      const { ask, schema } = graphqlClient(gateway.url, tenant.key);
      const mutations = (await schema()).getMutationType().getFields();
      const { items } = parseStored((await gateway.api("GET", "/v1/catalogue?limit=15", tenant.key)).text);
      for (const { alias, request, responses = [] } of items.filter((item) => !item.request?.xsd)) {
        const success = responses.find(({ status }) => status === 200 || status === 201);
        if (!success?.schema) continue;
        await handler.answer({ status: success.status, payload: sampleOf(success.schema).payload });
        const { type, args } = mutations[alias];
        const { errors } = await ask(
          `mutation ($in: ${args[0].type}) { ${alias}(input: $in) ${selectionOf(type, 2)} }`,
          {
            in: request?.schema && sampleOf(request.schema).payload,
          },
        );
        expect.soft(errors, `${document}: ${alias}`).toBeUndefined();
      }
    }
  },
);
