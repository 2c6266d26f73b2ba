import type { JsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { findLineage, type Lineage } from "../../schemas/traces/lineage.js";
import type { EventRecord, InstrumentationScope, SpanRecord } from "../../schemas/log/records.js";
import type { Expansion } from "../receiving/expansion.js";
import {
  lineageProblem,
  recordBytes,
  recordSizeProblem,
  roughRecordBytes,
} from "../receiving/item-limits.js";
import { hasDeepValue, TOO_DEEP, toObject, toScope } from "./attributes.js";
import type { Otlp } from "./messages.js";

/** The resource and scope of some log records or spans. They are measured and checked once for them all. */
export class Origin {
  private constructor(
    readonly shared: { resource: JsonObject; scope?: InstrumentationScope },
    private readonly bytes: number,
    private readonly isTooDeep: boolean,
  ) {}

  static of(sent: Otlp<"Resource"> | undefined): Origin {
    const resource = toObject(sent?.attributes);
    return new Origin({ resource }, recordBytes({ resource }), hasDeepValue(resource));
  }

  within(sent: Otlp<"Scope"> | undefined): Origin {
    const scope = toScope(sent);
    if (scope === undefined) return this;
    const isTooDeep = this.isTooDeep || hasDeepValue(scope.attributes);
    return new Origin({ ...this.shared, scope }, this.bytes + recordBytes({ scope }), isTooDeep);
  }

  lineage(ids: Lineage, attributes: JsonObject): Lineage {
    return findLineage(ids, attributes, this.shared.scope?.attributes, this.shared.resource);
  }

  /** Says which limit a record would break once `shared` is added to it, if any. */
  problemOf(record: Omit<EventRecord | SpanRecord, "resource">, expansion: Expansion): string | undefined {
    if (this.isTooDeep) return TOO_DEEP;
    if (record.name.length > limits.nameLength) {
      return `the name is over the limit of ${limits.nameLength} characters. Shorten it`;
    }
    const problem = lineageProblem(record.lineage);
    if (problem !== undefined) return problem;
    const bytes = this.bytes + roughRecordBytes(record, limits.eventBytes - this.bytes);
    if (bytes <= limits.eventBytes) expansion.add(bytes);
    return recordSizeProblem(bytes);
  }
}
