import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { expectClose } from "../../support/close-to.js";
import { corpusPath, hasCorpus } from "../../support/corpus.js";
import { eventually } from "../../support/processes.js";
import { Deployment } from "../deployment.js";
import { hit, openTopic } from "./records.js";
import type { Site } from "./site.js";

/** By the number that a batch's attributes give each. */
const codecs = ["uncompressed", "gzip", "snappy", "lz4", "zstd"];

function codecsIn(segment: Buffer) {
  const found = new Set<string>();
  for (let start = 0; start < segment.length; start += 12 + segment.readInt32BE(start + 8))
    found.add(codecs[segment.readInt16BE(start + 21) & 7]);
  return found;
}

/** Random, so that no compression brings it under a limit. */
function eventOf(bytes: number) {
  return {
    type: "event",
    name: "large",
    metadata: { text: randomBytes((bytes * 3) / 4).toString("base64") },
  };
}

export function settingsTests(site: Site) {
  test.skipIf(!hasCorpus())(
    "real files on a topic that the broker compresses, with each codec, give pandas' answers",
    async () => {
      const expected: Record<string, object> = JSON.parse(
        readFileSync("test/e2e/fixtures/nab-expected.json", "utf8"),
      );
      const order = ["lz4", "zstd", "snappy", "gzip", "uncompressed"];
      const topic = await site.createTopic({ "compression.type": order[0] });
      const node = await new Deployment(site.topicArgs(topic)).start();
      for (const [index, [name, figures]] of Object.entries(expected).entries()) {
        await site.configure(topic, { "compression.type": order[index] });
        // Several blocks in every codec's framing. It also shows that the broker has taken up the setting.
        await eventually(async () => {
          await node.call("POST", "/api/v1/events", eventOf(300_000));
          expect(codecsIn(readFileSync(site.segmentOf(topic)))).toContain(order[index]);
        });
        await node.call(
          "POST",
          `/api/v1/import?name=${name}&wait=true`,
          readFileSync(corpusPath("nab", `${name}.csv`)),
        );
        expectClose(await node.figures(name, Object.keys(figures)), figures);
      }
      expect([...codecsIn(readFileSync(site.segmentOf(topic)))]).toEqual(order);
      expect(await node.get("/api/v1/stats")).toMatchObject({ dead_letters: 0, log: { lost_records: 0 } });
    },
  );

  test("each setting that endangers a promise gets a warning, and a topic that Cupel makes gets none", async () => {
    const unsafe = {
      "retention.ms": 3_600_000,
      "retention.bytes": 1_000_000_000,
      "cleanup.policy": "compact,delete",
      "max.message.bytes": 1_000_000,
      "segment.bytes": 2_000_000,
      "unclean.leader.election.enable": true,
      "min.insync.replicas": 2,
      "message.timestamp.before.max.ms": 1000,
    };
    const theirs = await openTopic(site, await site.createTopic(unsafe));
    const ours = await openTopic(site, `cupel-${randomBytes(8).toString("hex")}`);
    await Promise.all([theirs.log.close(), ours.log.close()]);
    expect(theirs.warnings).toEqual(
      Object.entries(unsafe).map(([name, value]) => expect.stringContaining(` has ${name}=${value}, so `)),
    );
    expect(ours.warnings).toEqual([]);
  });

  test("what the topic's size limits refuse gets 413 alone, and everything that can be cut to fit is taken", async () => {
    const topic = await site.createTopic({}, 2);
    const node = await new Deployment(site.topicArgs(topic)).start();
    expect(node.program.stderr).toMatch(/warn .*max\.message\.bytes=1048588/);

    const expectRefusedAlone = async (bytes: number, setting: string) => {
      const [large, others] = [node.newTenant(), node.newTenant()];
      const write = () => others.request("POST", "/api/v1/events", hit(1));
      const [before, refusal, after] = await Promise.all([
        Promise.all(Array.from({ length: 10 }, write)),
        large.request("POST", "/api/v1/events", [hit(1), eventOf(bytes), hit(1)]),
        Promise.all(Array.from({ length: 10 }, write)),
      ]);
      expect([...before, ...after].map(({ status }) => status)).toEqual(Array(20).fill(200));
      expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([413, null]);
      expect(refusal.body.error).toEqual({
        code: "body_too_large",
        message: expect.stringContaining(setting),
      });
      await eventually(async () => expect((await node.get("/api/v1/stats")).log.backlog).toBe(0));
      expect(await others.figures("hits", ["sum"])).toEqual({ sum: 20 });
      expect(await large.get("/api/v1/stats")).toMatchObject({ samples: 0, events: 0 });
    };
    const untilStatus = (status: number, bytes: number) =>
      eventually(async () =>
        expect((await node.request("POST", "/api/v1/events", eventOf(bytes))).status).toBe(status),
      );
    await expectRefusedAlone(2_000_000, "max.message.bytes");

    // The limits change under a node that is running.
    await site.configure(topic, { "max.message.bytes": 16_777_216, "segment.bytes": 1_500_000 });
    await untilStatus(200, 1_200_000);
    await expectRefusedAlone(2_000_000, "segment.bytes");
    await site.configure(topic, { "max.message.bytes": 20_000 });
    await untilStatus(413, 100_000);
    await expectRefusedAlone(100_000, "max.message.bytes");

    const values = Array.from({ length: 20_000 }, (_, index) => (index * 7919) % 100_003);
    const many = node.newTenant();
    for (let attempt = 0; attempt < 2; attempt++)
      await many.send(values.map(hit), { "idempotency-key": "many" });
    const sum = values.reduce((total, value) => total + value);
    expect(await many.figures("hits", ["count", "sum"])).toEqual({ count: values.length, sum });

    // This is no fault of the write, so the sender should keep it.
    await site.configure(topic, { "message.timestamp.before.max.ms": 0 });
    await eventually(async () => {
      const { status, body } = await node.request("POST", "/api/v1/events", hit(1));
      expect([status, body.error?.message]).toEqual([
        503,
        expect.stringContaining("message.timestamp.before.max.ms"),
      ]);
    });
  });
}
