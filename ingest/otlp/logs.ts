import { own, type JsonObject } from "../../schemas/common/json.js";
import { severities, type EventRecord, type Severity } from "../../schemas/log/records.js";
import { isStorableTime } from "../../schemas/common/time.js";
import { hasDeepValue, toJson, TOO_DEEP, toObject } from "./attributes.js";
import { BAD_TIME, type Intake } from "./intake.js";
import type { Otlp } from "./messages.js";
import { Origin } from "./origin.js";

const NUMBERS_PER_SEVERITY = 4;

const severityByText = new Map<string, Severity>([
  ...severities.map((severity) => [severity, severity] as const),
  ["warn", "warning"],
  ["fatal", "critical"],
]);

function severityOf({ severityNumber = 0, severityText = "" }: Otlp<"LogRecord">): Severity {
  const byNumber = severities[Math.floor((severityNumber - 1) / NUMBERS_PER_SEVERITY)] as
    Severity | undefined;
  return byNumber ?? severityByText.get(severityText.toLowerCase()) ?? "info";
}

function nameOf(record: Otlp<"LogRecord">, metadata: JsonObject): string {
  const attribute = own(metadata, "event.name");
  return record.eventName || (typeof attribute === "string" && attribute) || "log";
}

function fieldsOf({ body, severityText, severityNumber }: Otlp<"LogRecord">): JsonObject {
  const fields: JsonObject = {};
  const json = toJson(body);
  if (json !== null) fields.body = json;
  if (severityText) fields.severity_text = severityText;
  if (severityNumber) fields.severity_number = severityNumber;
  return fields;
}

function keepLogRecord(record: Otlp<"LogRecord">, origin: Origin, intake: Intake): string | undefined {
  const time = record.timeUnixNano || record.observedTimeUnixNano || intake.now();
  if (!isStorableTime(time)) return BAD_TIME;
  const metadata = toObject(record.attributes);
  const fields = fieldsOf(record);
  if (hasDeepValue(metadata, fields)) return TOO_DEEP;
  const event: EventRecord = {
    name: nameOf(record, metadata),
    time,
    severity: severityOf(record),
    measurements: {},
    metadata,
    tags: {},
    lineage: origin.lineage(intake.traceContext(record), metadata),
    fields,
  };
  const problem = origin.problemOf(event, intake.expansion);
  if (problem === undefined) intake.batch.take("events", Object.assign(event, origin.shared));
  return problem;
}

export function keepLogs(request: Otlp<"LogsRequest">, intake: Intake): void {
  for (const { resource, scopeLogs = [] } of request.resourceLogs ?? []) {
    const ofResource = Origin.of(resource);
    for (const { scope, logRecords = [] } of scopeLogs) {
      const origin = ofResource.within(scope);
      for (const record of logRecords) {
        intake.settle(keepLogRecord(record, origin, intake), "Log record", record.eventName, record);
      }
    }
  }
}
