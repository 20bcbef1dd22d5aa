import type { Command } from "commander";
import { examples } from "../commands/options.ts";
import { type Connection, type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { note, print } from "../output.ts";
import { LIMIT_OPTION, type LimitOption } from "./limit-option.ts";

const PATH = "/v1/clients";

interface Client {
  id: string;
  name: string;
  tenant_id: string | null;
  created_at: string;
}

/** `named` is an id or a name. Names need not differ, so one that several clients share is refused. */
export async function findClient(gateway: Connection, named: string): Promise<Client> {
  const all = await gateway.all<Client>(PATH);
  const byId = all.filter(({ id }) => id === named);
  const found = byId.length > 0 ? byId : all.filter(({ name }) => name === named);
  const [only, other] = found;
  if (!only) throw new UsageError(`No client has the id or name "${named}". \`ringback clients list\` shows them.`);
  if (other)
    throw new UsageError(`Several clients are named "${named}". Give an id: ${found.map(({ id }) => id).join(", ")}.`);
  return only;
}

export function addClients(program: Command): void {
  const clients = program
    .command("clients")
    .description("manage the services, scripts and agents that make calls; takes the operator's key")
    .addHelpText(
      "after",
      examples(
        "CLIENT_KEY=$(ringback clients add Checkout)",
        "ringback clients add Assistant --callbacks acme.shop.greet.v1 --tenant cus_42",
      ),
    );

  withConnectionOptions(clients.command("add"))
    .description("register a client, and print its first key")
    .argument("<name>", "what it is")
    .addOption(LIMIT_OPTION)
    .option("--tenant <id>", "tie it to this tenant; else it may act for any")
    .action(async (name: string, options: ConnectionOptions & LimitOption & { tenant?: string }) => {
      const body = { name, tenant_id: options.tenant, callbacks: options.callbacks };
      const gateway = connect(options);
      const isNameTaken = (await gateway.all<Client>(PATH)).some((other) => other.name === name);
      const client = await gateway.json<Client & { api_key: string }>("POST", PATH, body);
      note(`Registered the client ${client.name} as ${client.id}. Its key is shown only this once.`);
      if (isNameTaken) note("warning: Another client has this name too, so commands will need its id.");
      print(client, client.api_key);
    });

  withConnectionOptions(clients.command("list"))
    .description("list the clients: id, time of creation, tenant and name")
    .action(async (options: ConnectionOptions) => {
      const all = await connect(options).all<Client>(PATH);
      for (const client of all)
        print(client, `${client.id}  ${client.created_at}  ${client.tenant_id ?? "any tenant"}  ${client.name}`);
      if (all.length === 0) note("There are no clients.");
    });

  withConnectionOptions(clients.command("delete"))
    .description("delete a client, and revoke its keys")
    .argument("<client>", "its id or name")
    .action(async (named: string, options: ConnectionOptions) => {
      const gateway = connect(options);
      const { id, name } = await findClient(gateway, named);
      await gateway.text("DELETE", `${PATH}/${id}`);
      print({ id, deleted: true }, `Deleted ${name}.`);
    });
}
