import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import type { Command } from "commander";
import { responsesFor } from "../../core/statuses.ts";
import { asUtf8Document, XML_MEDIA_TYPE } from "../../schema/xml/text.ts";
import { portError, UsageError } from "../errors.ts";
import type { MockReply } from "../mock/reply.ts";
import { soapAnswer } from "../mock/soap.ts";
import { note, print } from "../output.ts";
import { readDeclarations, type SourceOptions, withSourceOptions } from "./declaration-source.ts";
import { examples, FORMAT_OPTION, parsePort, wholeNumber } from "./options.ts";

/** The media type and the text of a reply, in a handler's format. */
function bodyOf(whole: MockReply, format: string, headers: IncomingHttpHeaders): [string, string] {
  if (format === "soap") return soapAnswer(whole, headers["content-type"]);
  const { status: _, isXml, ...reply } = whole;
  if (format === "envelope" || reply.err_message)
    return ["application/json", JSON.stringify({ request_id: headers["webhook-id"], ...reply })];
  return isXml
    ? [XML_MEDIA_TYPE, asUtf8Document(String(reply.payload))]
    : ["application/json", JSON.stringify(reply.payload)];
}

/** Where `init` puts a project's handler, for which the mock can stand in. */
const USUAL_PORT = 9000;

/** Gives the server's URL. Only a port that was asked for has to be free. */
async function listen(server: Server, asked: number | undefined): Promise<string> {
  const listenOn = async (port: number): Promise<string> => {
    await once(server.listen(port, "127.0.0.1"), "listening");
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  };
  return listenOn(asked ?? USUAL_PORT).catch(async (error) => {
    if (asked !== undefined || error.code !== "EADDRINUSE") throw portError(asked ?? USUAL_PORT, error);
    const url = await listenOn(0);
    note(
      `Port ${USUAL_PORT} is in use, so the mock takes another. To send calls to it, make ${url} the handler's url (HANDLER_URL in a project's .env), and apply the manifest.`,
    );
    return url;
  });
}

export function addMock(program: Command): void {
  withSourceOptions(program.command("mock"))
    .description("run a handler that answers from the schemas; it checks no signature")
    .option("--port <number>", `the port to serve on, on 127.0.0.1; else ${USUAL_PORT}, or a free one`, parsePort)
    .option("--status <status>", "answer with this response, where it is declared", wholeNumber(200, 599))
    .addOption(FORMAT_OPTION)
    .addHelpText("after", examples("ringback mock", "ringback mock --app acme.shop --status 404 --port 9001"))
    .action(
      async (file: string | undefined, options: SourceOptions & { port?: number; status?: number; format: string }) => {
        const { mockReply } = await import("../mock/reply.ts");
        const callbacks = await readDeclarations(file, options, "refuse");
        const { status: wanted } = options;
        if (wanted && !callbacks.some(({ responses }) => responsesFor(responses, wanted).length > 0))
          throw new UsageError(`No callback declares the status ${wanted}.`);
        const replies = new Map(callbacks.map((callback) => [callback.version, mockReply(callback, options.status)]));
        for (const { err_message } of replies.values()) if (err_message) note(`warning: ${err_message}`);

        const server = createServer((request, response) => {
          // The header names the callback even when the body is encrypted.
          const callback = String(request.headers["ringback-callback"]).split("~")[1] ?? "";
          const unknown: MockReply = {
            status: 501,
            err_message: "The mock has no such callback. Restart it after a change.",
          };
          const reply = replies.get(callback) ?? unknown;
          const [type, text] = bodyOf(reply, options.format, request.headers);
          const { status } = reply;
          request.resume().once("end", () => response.writeHead(status, { "content-type": type }).end(text));
          print({ callback, status }, `${status}  ${callback}`);
        });
        const url = await listen(server, options.port);
        print({ url, callbacks: [...replies.keys()] }, `Mocking ${[...replies.keys()].join(", ")} at ${url}`);
      },
    );
}
