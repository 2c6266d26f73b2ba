import { existsSync } from "node:fs";
import { basename, extname } from "node:path";
import type { Command } from "commander";
import type { BacktestReply, Rule, RuleReply } from "../../schemas/alerts/alerts.js";
import { addRemoteFlags, Remote } from "./remote.js";
import { formatTable, printable, wantsJson } from "./table.js";

type Flags = { json?: boolean; from?: string; to?: string; window?: string; metric?: string };

async function readRules(path: string): Promise<Map<string, Rule>> {
  const { readRulesFile } = await import("../../management/alerts/rules-file.js");
  return readRulesFile(path, basename(path, extname(path)));
}

function pathOf(id: string): string {
  return `/api/v1/rules/${encodeURIComponent(id)}`;
}

async function allRules(remote: Remote): Promise<RuleReply[]> {
  return (await remote.json<{ rules: RuleReply[] }>("GET", "/api/v1/rules?limit=10000")).rules;
}

/** A file's rules, or else the stored rule of that id, or else the preset of that name. */
async function rulesNamed(remote: Remote, name: string): Promise<Map<string, object>> {
  if (existsSync(name)) return readRules(name);
  const stored = (await allRules(remote)).find(({ id }) => id === name);
  if (stored !== undefined) return new Map([[name, stored]]);
  const { presetNames } = await import("../../schemas/alerts/presets.js");
  if ((presetNames as string[]).includes(name)) return new Map([[name, { preset: name }]]);
  throw new Error(
    `"${printable(name)}" is not a file, a rule or a preset. The presets are ${presetNames.join(", ")}.`,
  );
}

function backtestTable({ alerts, evaluated, truncated }: BacktestReply): string {
  const total = `${truncated ? "The first " : ""}${alerts.length} alert(s), from ${evaluated} evaluation(s).`;
  if (alerts.length === 0) return total;
  const rows = alerts.map(({ rule, group, value, started_at, resolved_at }) => [
    rule,
    group,
    value,
    started_at,
    resolved_at,
  ]);
  return `${formatTable(["rule", "group", "value", "started", "resolved"], rows)}\n${total}`;
}

async function backtest(name: string, flags: Flags): Promise<void> {
  const remote = new Remote(flags);
  const { from, to, window, metric } = flags;
  const whole: BacktestReply = { alerts: [], evaluated: 0, truncated: false };
  for (const [id, given] of await rulesNamed(remote, name)) {
    const rule = { ...given, ...(metric !== undefined && { metric }) };
    const reply = await remote.json<BacktestReply>("POST", "/api/v1/rules/backtest", {
      rule,
      from,
      to,
      window,
    });
    whole.alerts.push(...reply.alerts.map((alert) => ({ ...alert, rule: id })));
    whole.evaluated += reply.evaluated;
    whole.truncated ||= reply.truncated;
  }
  console.log(wantsJson(flags) ? JSON.stringify(whole) : backtestTable(whole));
}

async function apply(path: string, flags: Flags): Promise<void> {
  const remote = new Remote(flags);
  for (const [id, rule] of await readRules(path)) {
    await remote.json("PUT", pathOf(id), rule).catch((cause: Error) => {
      throw new Error(`Rule "${printable(id)}": ${cause.message}`, { cause });
    });
    console.log(`Stored ${printable(id)}.`);
  }
}

async function list(flags: Flags): Promise<void> {
  const rules = await allRules(new Remote(flags));
  const rows = rules.map(({ id, metric, condition, severity, notify }) => [
    id,
    metric,
    condition.type,
    severity,
    notify.length,
  ]);
  console.log(
    wantsJson(flags)
      ? JSON.stringify({ rules })
      : formatTable(["id", "metric", "condition", "severity", "receivers"], rows),
  );
}

async function enable(
  preset: string,
  flags: Flags & { id?: string; webhook?: string; slack?: string; alertmanager?: string },
): Promise<void> {
  const types = (["webhook", "slack", "alertmanager"] as const).filter((type) => flags[type] !== undefined);
  const notify = types.map((type) => ({ type, url: flags[type] }));
  const id = flags.id ?? preset;
  await new Remote(flags).json("PUT", pathOf(id), { preset, metric: flags.metric, notify });
  console.log(`Stored ${printable(id)}.`);
  if (notify.length === 0) console.log("It notifies nobody. Add --webhook, --slack or --alertmanager.");
}

export function addRulesCommands(program: Command): void {
  const rules = program.command("rules").description("store, list and backtest alert rules");
  const command = (usage: string, description: string): Command =>
    addRemoteFlags(rules.command(usage).description(description));

  command("backtest <rule>", "show the alerts that a YAML file, a stored rule or a preset would have raised")
    .option("--metric <name>", "watch this metric instead")
    .option("--from <time>", "start of the range, inclusive")
    .option("--to <time>", "end of the range, exclusive")
    .option("-w, --window <duration>", "the range that ends now: last_24h, 15m, ...")
    .option("--json", "JSON even on a terminal")
    .action(backtest);
  command("apply <file>", "store the rules of a YAML file").action(apply);
  command("enable <preset>", "turn on a ready-made rule")
    .option("--id <id>", "store it under this id instead of the preset's name")
    .option("--metric <name>", "watch this metric instead")
    .option("--webhook <url>", "notify this webhook")
    .option("--slack <url>", "notify this Slack webhook")
    .option("--alertmanager <url>", "notify this Alertmanager")
    .action(enable);
  command("list", "list the rules").option("--json", "JSON even on a terminal").action(list);
  command("delete <id>", "delete a rule").action(async (id: string, flags: Flags) => {
    await new Remote(flags).json("DELETE", pathOf(id));
  });
}
