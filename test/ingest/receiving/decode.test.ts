import { expect } from "vitest";
import { jsonEvents } from "../../../ingest/events/protocol.js";
import { decodeRequest } from "../../../ingest/receiving/decode.js";
import { Overdue } from "../../../ingest/receiving/outcome.js";
import { test } from "../../support/fixtures.js";
import { envelopeFor, RECEIVED_AT } from "../decoding.js";

const good = { name: "loss", value: 1 };
const misspelt = { metric: "loss", value: 1 };

test.for([good, misspelt])("decoding gives up at its deadline: %j", (event) => {
  const body = Buffer.from(JSON.stringify(Array(1000).fill(event)));
  const job = {
    body,
    envelope: envelopeFor(jsonEvents),
    tenant: "t",
    receivedAt: RECEIVED_AT,
    partitions: 1,
  };
  expect(() => decodeRequest(jsonEvents, job, 0)).toThrow(Overdue);
  const { tally } = decodeRequest(jsonEvents, job);
  expect(tally.accepted + tally.rejected).toBe(1000);
});

test("a body that is slow to refuse keeps its good events once", async ({ cupel }) => {
  const events = Array.from({ length: 30_000 }, (_, index) => (index % 100 === 0 ? good : misspelt));
  const reply = await cupel.call("POST", "/api/v1/events?wait=true", events);
  expect(reply).toMatchObject({ accepted: 300, rejected: 29_700 });
  expect(await cupel.figures("loss", ["count"])).toEqual({ count: 300 });
});
