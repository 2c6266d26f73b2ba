// Puts back into package-lock.json the engine's binaries for other platforms.
// npm leaves out an optional package that its registry did not serve, and the lock then fails on that platform.
import { readFileSync, writeFileSync } from "node:fs";

const lock = JSON.parse(readFileSync("package-lock.json", "utf8"));
for (const [name, version] of Object.entries(lock.packages["node_modules/chdb"].optionalDependencies)) {
  const [, os, cpu] = name.split("-");
  lock.packages[`node_modules/${name}`] ??= { version, cpu: [cpu], optional: true, os: [os] };
}
const inNpmsOrder = Object.entries(lock.packages).sort(([left], [right]) => left.localeCompare(right, "en"));
lock.packages = Object.fromEntries(inNpmsOrder);
writeFileSync("package-lock.json", `${JSON.stringify(lock, null, 2)}\n`);
