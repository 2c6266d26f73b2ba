import { hash } from "node:crypto";
import type { Batch } from "../../platform/log/batch.js";
import type { Positions } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError } from "../../schemas/common/errors.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { metricSchemasOf, openBatch } from "../experiments/schema-batch.js";
import { recordBytes, recordSizeProblem } from "../receiving/item-limits.js";
import type { Receiver } from "../receiving/receiver.js";

const PROTOCOL = "mlflow";

/** The way from MLflow's routes into the log. Each write resolves once it is durable, and waits for nothing else. */
export class Journal {
  constructor(
    private readonly platform: Platform,
    private readonly receiver: Receiver,
  ) {}

  /** `make` gets the time of arrival, which is later than that of every earlier write through this node. */
  async tell(tenant: string, make: (now: number) => EventRecord[]): Promise<Positions> {
    const { intake } = this.platform;
    const batch = intake.newBatch(tenant);
    for (const event of make(batch.now())) {
      const problem = recordSizeProblem(recordBytes(event));
      if (problem !== undefined)
        throw new CupelError("body_too_large", `The request is too large: ${problem}.`);
      batch.add("events", event);
    }
    const positions = await intake.write(batch);
    this.receiver.count(PROTOCOL, { accepted: batch.size, rejected: 0 });
    return positions;
  }

  /**
   * Every metric has its own time, so a second request with the same `body` is a retry, and adds nothing.
   * If it succeeds, the caller must tell the followed runs.
   */
  async measure(tenant: string, body: Buffer, fill: (batch: Batch) => void): Promise<void> {
    const { intake, documents, clock } = this.platform;
    const metricSchemas = await metricSchemasOf(documents, tenant);
    const { batch, outcome } = openBatch(PROTOCOL, { tenant, receivedAt: clock.now(), metricSchemas });
    fill(batch);
    batch.resendKey = `${PROTOCOL} ${hash("sha256", body, "base64url").slice(0, 22)}`;
    const admitted = await this.receiver.admit(batch, outcome);
    await intake.write(admitted, outcome.rejected === 0);
    this.receiver.count(PROTOCOL, { accepted: admitted.samples.length, rejected: outcome.rejected });
    if (outcome.rejected > 0) throw new CupelError("invalid_event", outcome.errors[0].message);
  }
}
