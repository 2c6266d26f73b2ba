import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { runCupel, startCupel } from "../support/cupel.js";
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

  /** Starts Cupel with the variables that Compose would give it, less those that name the other containers. */
  async function statusWithoutKey(shell: NodeJS.ProcessEnv) {
    const { stdout } = await new Program("docker-compose", ["config"], { env: shell }).finished();
    const { environment } = parse(stdout).services.cupel;
    const cupel = await startCupel({ env: { ...environment, CUPEL_KAFKA: "", CUPEL_CLICKHOUSE: "" } });
    onTestFinished(async () => void (await cupel.stop("SIGKILL")));
    return (await cupel.request("GET", "/api/v1/whoami")).status;
  }

  test("turns auth on with the shell's CUPEL_ADMIN_KEY, and leaves it off without", async () => {
    expect(await statusWithoutKey({ CUPEL_ADMIN_KEY: "k".repeat(32) })).toBe(401);
    expect(await statusWithoutKey({ CUPEL_ADMIN_KEY: undefined })).toBe(200);
  });
});

test("Compose's ClickHouse keeps none of its usual system logs for ever", () => {
  const mount = compose.services.clickhouse.volumes.find((volume: string) => volume.includes("/config.d/"));
  const settings = read(mount.split(":")[0]);
  for (const log of ["query", "part", "trace", "text", "metric", "asynchronous_metric", "processors_profile"])
    expect(settings).toMatch(new RegExp(`<${log}_log( remove=|><ttl>event_date \\+ INTERVAL)`));
});

test("the Collector's example acknowledges nothing that is only in memory", () => {
  const { exporters, service } = parse(read("deploy/collector/config.yaml"));
  const queues = Object.values<{ sending_queue?: { storage: string } }>(exporters);
  expect(queues.map(({ sending_queue }) => sending_queue?.storage)).toEqual(service.extensions);
  for (const { processors } of Object.values<{ processors: string[] }>(service.pipelines))
    expect(processors).not.toContain("batch");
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
  const { datasources } = parse(read("deploy/grafana/provisioning/datasources/cupel.yaml"));
  const [metrics, traces] = ["prometheus", "jaeger"].map((wanted) =>
    datasources.find(({ type }: { type: string }) => type === wanted),
  );
  expect(metrics.jsonData.exemplarTraceIdDestinations).toEqual([
    { name: "trace_id", datasourceUid: traces.uid },
  ]);
  expect(read("deploy/grafana/dashboards/cupel-llm.json")).toContain(`"uid": "${metrics.uid}"`);
});
