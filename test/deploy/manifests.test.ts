import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { runCupel } from "../support/cupel.js";
import { hasProgram } from "../support/prerequisites.js";
import { Program, projectRoot } from "../support/processes.js";

const read = (path: string) => readFileSync(join(projectRoot, path), "utf8");
const documentsOf = (path: string) => parseAllDocuments(read(path)).map((document) => document.toJS());
const compose = parse(read("docker-compose.yml"));

describe.skipIf(!hasProgram("docker-compose"))("docker-compose", () => {
  test("accepts the file", async () => {
    const { code, stdout } = await new Program("docker-compose", ["config", "--services"]).finished();
    expect([code, stdout.trim().split("\n").sort()]).toEqual([
      0,
      ["clickhouse", "cupel", "grafana", "kafka"],
    ]);
  });
});

test.for(Object.keys(compose.services))(
  "%s is pinned, checked, has a volume and publishes on loopback only",
  (name) => {
    const { image, healthcheck, volumes, ports = [] } = compose.services[name];
    expect(image).toMatch(/:\d+\.\d+/);
    expect(healthcheck.test[0]).toBe("CMD");
    expect(compose.volumes).toHaveProperty(volumes[0].split(":")[0]);
    expect(ports.filter((port: string) => !port.startsWith("127.0.0.1:"))).toEqual([]);
  },
);

test.for(["ingest", "process", "query"])("Kubernetes runs the %s role alone, with probes", (role) => {
  const [{ spec }] = documentsOf(`deploy/kubernetes/${role}.yaml`);
  expect(spec.template.metadata.labels).toEqual(spec.selector.matchLabels);
  expect(spec.template.spec.containers).toMatchObject([
    {
      args: ["serve", "--roles", role],
      livenessProbe: { httpGet: { path: "/health" } },
      readinessProbe: { httpGet: { path: "/ready" } },
    },
  ]);
});

test("every variable that the deployments give Cupel is one of its settings", async () => {
  const variables = [
    ...Object.keys(compose.services.cupel.environment),
    ...Object.keys(documentsOf("deploy/kubernetes/settings.yaml")[0].data),
    ...read("deploy/Dockerfile").match(/CUPEL_\w+/g)!,
  ];
  const { stdout } = await runCupel(["serve", "--help"]);
  for (const variable of variables) {
    expect(stdout).toContain(`--${variable.slice("CUPEL_".length).toLowerCase().replaceAll("_", "-")} `);
  }
});

test("exemplars link to the provisioned source of traces", () => {
  const [metrics, traces] = parse(read("deploy/grafana/provisioning/datasources/cupel.yaml")).datasources;
  expect(metrics.jsonData.exemplarTraceIdDestinations).toEqual([
    { name: "trace_id", datasourceUid: traces.uid },
  ]);
  expect(read("deploy/grafana/dashboards/cupel-llm.json")).toContain(`"uid": "${metrics.uid}"`);
});
