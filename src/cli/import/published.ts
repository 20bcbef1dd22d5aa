import { completeDeclaration, type DeclarationInput, type DeclaredContract } from "../../callbacks/declaration.ts";
import { versionIn } from "../../callbacks/short-ids.ts";
import { canonical } from "../../schema/equality.ts";
import { type Connection, ifNotFound } from "../connection.ts";
import { declarationsPath } from "./owner.ts";

/** Examples are no part of a contract. */
function contractText({ request, responses }: DeclaredContract): string {
  return canonical([request, ...(responses ?? [])].map((message) => (message ? { ...message, examples: [] } : null)));
}

/** Tells whether a declaration's version is published already, and whether with the same contract. */
export async function publishedIn(
  gateway: Connection,
  app: string,
): Promise<(input: DeclarationInput) => "same" | "changed" | undefined> {
  const stored = await gateway
    .all<DeclaredContract & { id: string; state: string }>(declarationsPath(app))
    .catch(ifNotFound([]));
  const published = new Map(stored.filter(({ state }) => state !== "draft").map((one) => [one.id, one]));
  const wholeIds = new Map(stored.map(({ id }) => [versionIn(id), id]));
  return (input) => {
    const meant = wholeIds.get(versionIn(input.id));
    const isShort = !input.id.includes("~");
    const { id, contract } = completeDeclaration(isShort && meant ? { ...input, id: meant } : input, app);
    const known = published.get(id);
    return known && (contractText(known) === contractText(contract) ? "same" : "changed");
  };
}
