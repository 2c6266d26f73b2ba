import { readdirSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Bench } from "./bench.js";

const known = readdirSync(join(import.meta.dirname, "scenarios")).map((file) => file.replace(/\.ts$/, ""));
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    scale: { type: "string", default: "1" },
    rounds: { type: "string", default: "3" },
    help: { type: "boolean", short: "h" },
  },
});

const unknown = positionals.find((name) => !known.includes(name));
if (values.help || unknown !== undefined) {
  console.log(
    `Usage: npm run bench -- [--scale 1] [--rounds 3] [scenario...]\nScenarios: ${known.join(", ")}`,
  );
  process.exit(values.help ? 0 : 1);
}

// The servers run in groups of their own, and are stopped as this process exits.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

const bench = new Bench(Number(values.scale), Number(values.rounds));
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}, scale ${bench.scale}`);
for (const name of positionals.length > 0 ? positionals : known) {
  console.log(`\n${name}`);
  const scenario = await import(`./scenarios/${name}.ts`);
  await scenario.run(bench);
}
console.log(
  bench.scale < 1 ? "\nDone. Targets apply only at full scale." : `\nDone. Targets missed: ${bench.missed}.`,
);
