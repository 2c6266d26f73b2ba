import { randomUUID } from "node:crypto";
import kafkajs, { type AclEntry } from "kafkajs";
import { expect, test } from "vitest";
import { runCupel } from "../../support/cupel.js";
import { eventually } from "../../support/processes.js";
import { Deployment, proxyTo } from "../deployment.js";
import { expectHits, expectNotReady, hit, produce, sendEach, unkeyedHit } from "./records.js";
import { PASSWORD, type Site } from "./site.js";

const { AclOperationTypes: operations, AclResourceTypes, AclPermissionTypes, ResourcePatternTypes } = kafkajs;

/** The ACLs that docs/reference/kafka.md lists. */
function aclsFor(topic: string, user = "cupel") {
  const allowed = { principal: `User:${user}`, host: "*", permissionType: AclPermissionTypes.ALLOW };
  const onTopic = (operation: number): AclEntry => ({
    ...allowed,
    resourceType: AclResourceTypes.TOPIC,
    resourcePatternType: ResourcePatternTypes.LITERAL,
    resourceName: topic,
    operation,
  });
  return {
    read: onTopic(operations.READ),
    write: onTopic(operations.WRITE),
    settings: onTopic(operations.DESCRIBE_CONFIGS),
    create: onTopic(operations.CREATE),
    trim: onTopic(operations.DELETE),
    groups: {
      ...onTopic(operations.READ),
      resourceType: AclResourceTypes.GROUP,
      resourcePatternType: ResourcePatternTypes.PREFIXED,
      resourceName: `${topic}.`,
    },
  };
}

export function accessTests(site: Site) {
  const trusting = (port: number, topic: string) => [
    "--kafka",
    `localhost:${port}`,
    "--kafka-topic",
    topic,
    "--kafka-ca",
    site.certificate.cert,
  ];
  const loggingIn = (mechanism: string, topic: string, password = PASSWORD) => [
    ...trusting(site.ports.sasl, topic),
    ...["--kafka-sasl", mechanism, "--kafka-username", "cupel", "--kafka-password", password],
  ];
  const grant = async (...acl: AclEntry[]) => {
    await site.admin.createAcls({ acl });
    for (const entry of acl)
      await eventually(async () => expect((await site.admin.describeAcls(entry)).resources).toHaveLength(1));
  };
  const revoke = (entry: AclEntry) => site.admin.deleteAcls({ filters: [entry] });
  const refusalOf = async (args: string[]) => {
    const { code, stderr } = await runCupel(["replay", "--data-dir", new Deployment().folder.path, ...args]);
    expect(code).toBe(1);
    return stderr;
  };

  test.for(["plain", "scram-sha-256", "scram-sha-512"])(
    "SASL %s over TLS, with a topic that Cupel creates",
    async (mechanism) => {
      const topic = `cupel-${randomUUID()}`;
      await grant(...Object.values(aclsFor(topic)));
      const [node, refusal] = await Promise.all([
        new Deployment(loggingIn(mechanism, topic)).start(),
        refusalOf(loggingIn(mechanism, topic, "guess")),
      ]);
      await node.send(hit(1));
      await expectHits(node, 1, true);
      expect(refusal).toMatch(/Cannot use Kafka.*authentication failed/i);
    },
  );

  test("mutual TLS, with a log that Cupel trims and loses nothing by", async () => {
    const topic = await site.createTopic({ "retention.ms": -1 });
    await grant(...Object.values(aclsFor(topic, "CN=localhost")));
    const { cert, key } = site.certificate;
    const anonymous = trusting(site.ports.mutual, topic);
    const [node, refusal] = await Promise.all([
      new Deployment(anonymous).start("--kafka-cert", cert, "--kafka-key", key, "--log-retention", "1s"),
      refusalOf(anonymous),
    ]);
    await node.send(hit(1));
    await eventually(async () => expect(await site.bounds(topic)).toEqual([{ start: 1, end: 1 }]));
    await node.send(hit(2));
    await expectHits(node, 3, true);
    expect(refusal).toMatch(/Cannot use Kafka/);
  });

  test("a node that cannot process for a lasting reason is not ready, names it, and recovers by itself", async () => {
    const topic = await site.createTopic();
    const acls = aclsFor(topic);
    const { proxy, url } = await proxyTo(site.newDatabase());
    const args = [...loggingIn("scram-sha-512", topic), "--clickhouse", url];
    const untilReady = () =>
      eventually(async () => expect((await node.request("GET", "/ready")).status).toBe(200));

    await grant(acls.read, acls.write);
    const node = await new Deployment(args).start();
    await sendEach(node, [1]);
    await expectNotReady(
      node,
      new RegExp(`GROUP_AUTHORIZATION_FAILED.*Read on the group ${topic}\\.processors\\.`),
    );
    expect(node.program.stderr).toMatch(/settings of the Kafka topic .* cannot be checked.*DescribeConfigs/);
    await grant(acls.groups);
    await expectHits(node, 1, true);
    await untilReady();

    const readOnly = () =>
      new Response("Code: 164. DB::Exception: Cannot execute query in readonly mode. (READONLY)", {
        status: 500,
      });
    proxy.intercept = async ({ insertsInto, apply }) => (insertsInto === undefined ? apply() : readOnly());
    await sendEach(node, [2]);
    await expectNotReady(node, /processing partition 0 is held up.*readonly mode/);
    proxy.heal();
    await expectHits(node, 3, true);
    await untilReady();

    await revoke(acls.write);
    await expectNotReady(node, new RegExp(`Write on the topic ${topic}`));
    const refusal = await node.request("POST", "/api/v1/events", hit(4));
    expect([refusal.status, refusal.body.error.message]).toEqual([
      503,
      expect.stringContaining("ACL for Write"),
    ]);
    await grant(acls.write);
    await revoke(acls.read);
    await expectNotReady(node, new RegExp(`Read on the topic ${topic}`));
    await grant(acls.read);
    await untilReady();

    await site.admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] });
    await eventually(() => produce(site, topic, [{ ...unkeyedHit(4), partition: 1 }]));
    await expectNotReady(node, /has 2 partitions, and had 1 when this node started\. Restart it/);
  });

  test("a user without any right to the topic is told which it needs", async () => {
    expect(await refusalOf(loggingIn("plain", await site.createTopic()))).toMatch(
      /ACL for Describe on the topic/,
    );
  });
}
