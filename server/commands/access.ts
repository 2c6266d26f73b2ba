import type { Command } from "commander";
import type { IssuedKey, Key } from "../../schemas/access.js";
import { collectList } from "./arguments.js";
import { addRemoteFlags, Remote } from "./remote.js";
import { formatTable, wantsJson } from "./table.js";

type CreateFlags = { scopes?: string[]; name?: string; prefix?: string; json?: boolean };

async function create(tenant: string, flags: CreateFlags): Promise<void> {
  const { scopes = ["write", "read"], name, prefix } = flags;
  const wanted = { tenant, scopes, name, prefix };
  const issued = await new Remote(flags).json<IssuedKey>("POST", "/api/v1/keys", wanted);
  console.log(flags.json ? JSON.stringify(issued) : issued.key);
}

async function list(tenant: string | undefined, flags: { json?: boolean }): Promise<void> {
  const query = new URLSearchParams({ limit: "100000", ...(tenant === undefined ? {} : { tenant }) });
  const { keys } = await new Remote(flags).json<{ keys: Key[] }>("GET", `/api/v1/keys?${query}`);
  const rows = keys.map((key) => [key.id, key.tenant, key.scopes.join(","), key.name, key.created_at]);
  const headings = ["id", "tenant", "scopes", "name", "created"];
  console.log(wantsJson(flags) ? JSON.stringify({ keys }) : formatTable(headings, rows));
}

async function revoke(id: string, flags: Record<string, unknown>): Promise<void> {
  await new Remote(flags).json("DELETE", `/api/v1/keys/${encodeURIComponent(id)}`);
}

export function addAccessCommands(program: Command): void {
  const keys = program
    .command("keys")
    .description("issue, list and revoke keys, with the admin key as --api-key");
  const subcommand = (usage: string, description: string): Command =>
    addRemoteFlags(keys.command(usage).description(description));

  subcommand("create <tenant>", "issue a key and print it; it cannot be shown again")
    .option("--scopes <scopes>", "any of write, read and manage (default: write,read)", collectList)
    .option("--name <text>", "a note on who holds it")
    .option("--prefix <text>", "how the key begins; Tinker's clients demand tml-")
    .option("--json", "print its id and the rest too")
    .action(create);
  subcommand("list [tenant]", "list the keys in force")
    .option("--json", "JSON even on a terminal")
    .action(list);
  subcommand("revoke <id>", "revoke a key").action(revoke);
}
