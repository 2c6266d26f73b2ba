import { describe, expect, onTestFinished, test } from "vitest";
import { startCupel } from "../../support/cupel.js";
import { startHttpServer } from "../../support/http-server.js";
import { startPrometheus } from "../../support/peers.js";
import { hasProgram } from "../../support/prerequisites.js";
import { eventually } from "../../support/processes.js";

async function startLimited(limit: string) {
  const cupel = await startCupel({ args: ["--rate-limit", limit] });
  onTestFinished(async () => void (await cupel.stop("SIGKILL")));
  return cupel;
}

describe.skipIf(!hasProgram("prometheus"))("Prometheus with its default settings for remote write", () => {
  test("loses none of 5,000 samples to a rate limit", async () => {
    const cupel = await startLimited("/api/v1/write=3/s");
    let exposition = "";
    const target = await startHttpServer((_request, response) => {
      response.end(exposition);
      exposition = "";
    });
    onTestFinished(target.stop);
    const prometheus = await startPrometheus(`
      scrape_configs:
        - { job_name: burst, scrape_interval: 1s, static_configs: [{ targets: ["127.0.0.1:${target.port}"] }] }
      remote_write:
        - url: ${cupel.url}/api/v1/write`);
    onTestFinished(() => prometheus.stop());
    const total = async (name: string) =>
      Number(
        new RegExp(`^prometheus_remote_storage_${name}\\{.*\\} (\\S+)`, "m").exec(
          await prometheus.get("/metrics"),
        )![1],
      );

    // Prometheus sends only what it scrapes once its queue is running. With a time of its own, a sample gets no stale marker.
    await eventually(async () => expect(await total("samples_pending")).toBeGreaterThan(0));
    exposition = Array.from({ length: 5000 }, (_, id) => `burst{id="${id}"} ${id} ${Date.now()}\n`).join("");

    const stored = () => cupel.figures("burst", ["count", "sum"], { cache: false });
    await eventually(async () => expect(await stored()).toEqual({ count: 5000, sum: (5000 * 4999) / 2 }));
    expect(await total("samples_failed_total")).toBe(0);
    expect(await total("samples_retried_total")).toBeGreaterThan(0);
  });
});

test("InfluxDB 1's route is refused with a 503, since Telegraf drops what gets any 4xx there", async () => {
  const cupel = await startLimited("1/h");
  await cupel.call("POST", "/write", "cpu value=1");
  const refusals = await Promise.all(
    ["/write", "/api/v2/write"].map((path) => cupel.request("POST", path, "cpu value=2")),
  );
  expect(refusals.map(({ status }) => status)).toEqual([503, 429]);
  expect(Number(refusals[0].headers.get("retry-after"))).toBeGreaterThan(3000);
  expect(refusals[0].body.error).toContain("--rate-limit");
});
