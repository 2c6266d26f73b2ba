// Kafka that someone else runs. A broker is slow to start, so the suites in this folder share one.
import { afterAll, beforeAll, describe } from "vitest";
import { hasProgram } from "../../support/prerequisites.js";
import { accessTests } from "./access.js";
import { copyTests } from "./copies.js";
import { gapTests } from "./gaps.js";
import { settingsTests } from "./settings.js";
import { Site } from "./site.js";

const canRun =
  hasProgram("java", "default-jre-headless") && hasProgram("mvn", "maven") && hasProgram("openssl");

describe.skipIf(!canRun)("Kafka that someone else runs", () => {
  const site = new Site();
  beforeAll(() => site.start());
  afterAll(() => site.stop());

  describe("a topic's settings", () => settingsTests(site));
  describe("security and ACLs", () => accessTests(site));
  describe("copies of a topic", () => copyTests(site));
  // Last, since it ends by killing the broker.
  describe("gaps", () => gapTests(site));
});
