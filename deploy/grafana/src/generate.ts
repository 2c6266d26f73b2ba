// Run with `npx tsx deploy/grafana/src/generate.ts` after changing a dashboard.
import { writeFileSync } from "node:fs";
import { dashboardFiles, dashboardFolder } from "./dashboards.js";

for (const [name, text] of dashboardFiles()) writeFileSync(new URL(name, dashboardFolder), text);
