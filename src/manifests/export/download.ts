import { utf8 } from "../../core/bytes.ts";
import { type JsonObject, jsonResponse } from "../../core/json/json.ts";
import { MAX_SOURCE_BYTES, MAX_TREE_CHARS } from "../limits.ts";

/** An export as a file that the gateway can read again. */
export async function download(document: JsonObject, format: "json" | "yaml"): Promise<Response> {
  if (format === "yaml") {
    const { writeYaml, writeYamlAsJson } = await import("../write-yaml.ts");
    const text = writeYaml(document);
    const readable = text.length > MAX_TREE_CHARS ? writeYamlAsJson(document) : text;
    return new Response(readable, { headers: { "content-type": "application/yaml" } });
  }
  const indented = JSON.stringify(document, null, 2);
  // Its indentation must not make it too large to be sent back.
  return jsonResponse(utf8(indented).length < MAX_SOURCE_BYTES ? indented : JSON.stringify(document));
}
