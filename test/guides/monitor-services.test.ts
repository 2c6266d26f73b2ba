import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { Guide } from "../support/guides.js";
import { lokiData } from "../support/loki.js";
import { available, hasProgram } from "../support/prerequisites.js";
import { projectRoot } from "../support/processes.js";

const programs = join(projectRoot, ".cache/python-logging/bin");
const hasLoggingHandler = available(
  existsSync(programs),
  "run: python3 -m venv .cache/python-logging && .cache/python-logging/bin/pip install -r test/requirements/apart/logging.txt",
);

test.skipIf(!hasProgram("curl") || !hasLoggingHandler)(
  "the Python SDK's forked workers give true totals and searchable logs, as the guide says",
  async ({ server }) => {
    const env = { PATH: programs + delimiter + process.env.PATH };
    await new Guide("docs/guides/monitor-services.md", { server, env }).follow();

    expect(await server.figures("orders", ["sum"])).toEqual({ sum: 20 });
    const counted = await server.query({
      name: "log",
      aggregations: ["count"],
      group_by: ["service.name", "severity"],
    });
    expect(counted.rows).toEqual([
      { group: { "service.name": "shop", severity: "error" }, count: 4 },
      { group: { "service.name": "shop", severity: "info" }, count: 16 },
    ]);
    const found = async (filter: string) => (await server.get(`/api/v1/events?${filter}`)).events.length;
    expect(await found("tag.user.id=u5&tag.telemetry.sdk.language=python&text=DECLINED")).toBe(2);
    expect(await found("tag.scope.name=checkout&tag.severity_text=INFO&tag.user.id=u1")).toBe(2);
    expect(await found("text=resource")).toBe(0);

    const query = 'sum(sum_over_time({service_name="shop"} | logfmt | unwrap items [1h]))';
    const itemsOfOneWorker = 1 + 2 + 3 + 4 + 6 + 7 + 8 + 9;
    expect((await lokiData(server, "query", { query })).result[0].value[1]).toBe(`${2 * itemsOfOneWorker}`);
  },
);

test.skipIf(!hasProgram("curl")).for(["logs", "events"])(
  "the examples of reference/%s.md give what it shows",
  async (page) => {
    const server = await startCupel();
    onTestFinished(async () => void (await server.stop()));
    await new Guide(`docs/reference/${page}.md`, { server }).follow();
  },
);
