import type { Command } from "commander";
import { segmentOf } from "../../../sdk/src/webhooks/paths.ts";
import { examples, wholeNumber } from "../commands/options.ts";
import { appPath, type Connection, type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { note, print } from "../output.ts";
import { readCertificateFile } from "./certificate-file.ts";
import { findClient } from "./clients.ts";
import { LIMIT_OPTION, type LimitOption } from "./limit-option.ts";

interface OwnerOptions extends ConnectionOptions {
  client?: string;
  app?: string;
  vendor?: string;
}

interface NewKeyOptions extends OwnerOptions, LimitOption {
  name?: string;
  expiresAt?: string;
}

interface Key {
  id: string;
  name: string | null;
  hint: string;
  callbacks: string[] | null;
  expires_at: string | null;
  revoked_at: string | null;
  certificate: { subject: string } | null;
  certificate_id: string | null;
  api_key?: string;
  signing_secret?: string;
}

async function ownerPath(gateway: Connection, { client, app, vendor }: OwnerOptions): Promise<string> {
  const given = [client, app, vendor].filter((owner) => owner !== undefined);
  if (given.length !== 1 || given[0] === "")
    throw new UsageError("Say whose keys you mean, with one of --client, --app and --vendor.");
  if (client) return `/v1/clients/${(await findClient(gateway, client)).id}`;
  return app ? appPath(app) : `/v1/vendors/${segmentOf(String(vendor))}`;
}

/** `path` is that of the owner's keys, or of the one with this id. */
async function connectToKeys(options: OwnerOptions, id?: string): Promise<{ gateway: Connection; path: string }> {
  if (id !== undefined && /^rb[a-z]+_/.test(id))
    throw new UsageError(
      "That is a key itself. Give its id, which `ringback keys list` shows beside its last characters.",
    );
  const gateway = connect(options);
  const keys = `${await ownerPath(gateway, options)}/keys`;
  return { gateway, path: id === undefined ? keys : `${keys}/${segmentOf(id)}` };
}

async function add(options: NewKeyOptions, fields: object): Promise<Key> {
  const { gateway, path } = await connectToKeys(options);
  const { name, callbacks, expiresAt: expires_at } = options;
  const key = await gateway.json<Key>("POST", path, { name, callbacks, expires_at, ...fields });
  if (options.client && !callbacks)
    note("It has no --callbacks, so it may call anything, whatever the client's other keys may.");
  return key;
}

function printSecret(key: Key): void {
  note(`Made the key ${key.id}. It is shown only this once.`);
  print(key, key.api_key ?? key.signing_secret ?? "");
}

function printKey(key: Key): void {
  const { id, hint, name, callbacks, expires_at, revoked_at, certificate, certificate_id } = key;
  const hasExpired = expires_at !== null && Date.parse(expires_at) <= Date.now();
  const status = revoked_at ? "revoked" : hasExpired ? "expired" : "active";
  const details = {
    "only calls": callbacks?.join(),
    [certificate_id ? "bound to" : "certificate of"]: certificate?.subject,
    until: status === "active" && expires_at,
  };
  const lines = Object.entries(details).flatMap(([label, value]) => (value ? `  ${label}: ${value}` : []));
  print(key, [`${id}  ${status.padEnd(7)}  ${hint}  ${name ?? ""}`.trimEnd(), ...lines].join("\n"));
}

export function addKeys(program: Command): void {
  const keys = program
    .command("keys")
    .description("manage the keys and certificates of a client, an app or a vendor")
    .addHelpText(
      "after",
      examples(
        "ringback keys add --client Checkout --callbacks acme.shop.greet.v1",
        "ringback keys add-certificate checkout.pem --client Checkout",
        "ringback keys list --app acme.shop",
      ),
    );
  const subcommand = (name: string, description: string): Command =>
    withConnectionOptions(keys.command(name))
      .description(description)
      .option("--client <client>", "a client's, by its id or name")
      .option("--app <code>", "an app's")
      .option("--vendor <slug>", "a vendor's");
  const adding = (name: string, description: string): Command =>
    subcommand(name, description)
      .option("--name <name>", "where it will be used")
      .addOption(LIMIT_OPTION)
      .option("--expires-at <time>", "when it stops working, such as 2030-01-01T00:00:00Z");

  adding("add", "make one more key, and print it")
    .option("--bind <id>", "have it work only together with this registered certificate")
    .action(async (options: NewKeyOptions & { bind?: string }) =>
      printSecret(await add(options, { certificate_id: options.bind })),
    );

  adding("add-certificate", "register a TLS certificate to stand for a client or an app, and print its id")
    .argument("<file>", "the certificate, without its private key")
    .action(async (file: string, options: NewKeyOptions) => {
      const key = await add(options, { type: "certificate", certificate: readCertificateFile(file) });
      note(`Registered the certificate of ${key.certificate?.subject}. It works until ${key.expires_at}.`);
      print(key, key.id);
    });

  subcommand("list", "list the keys and certificates").action(async (options: OwnerOptions) => {
    const { gateway, path } = await connectToKeys(options);
    (await gateway.all<Key>(path)).forEach(printKey);
  });

  subcommand("rotate", "replace a key, and print the new one")
    .argument("<id>", "the key's")
    .option("--overlap <seconds>", "how long the old one works too; a day by default", wholeNumber(0, 30 * 86_400))
    .action(async (id: string, options: OwnerOptions & { overlap?: number }) => {
      const { gateway, path } = await connectToKeys(options, id);
      printSecret(await gateway.json("POST", `${path}/rotate`, { overlap_seconds: options.overlap }));
      if (options.overlap !== 0) note(`The old key still works for a while. If it has leaked, revoke ${id} now.`);
    });

  subcommand("revoke", "end a key, or a certificate with the keys that are bound to it")
    .argument("<id>", "the key's or the certificate's")
    .action(async (id: string, options: OwnerOptions) => {
      const { gateway, path } = await connectToKeys(options, id);
      await gateway.text("DELETE", path);
      print({ id, revoked: true }, `Revoked ${id}.`);
    });
}
