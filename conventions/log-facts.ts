// Where an event or an OTLP log record keeps its attributes. The store's columns follow the same rules.
import { own, type Json, type JsonObject } from "../schemas/common/json.js";
import { limits } from "../schemas/common/limits.js";
import type { EventRecord } from "../schemas/log/records.js";
import type { Tags } from "../schemas/metrics/series.js";

export const SERVICE_NAME = "service.name";

function textOf(value: Json | undefined): string {
  if (value === undefined || value === null) return "";
  return typeof value === "string" ? value : JSON.stringify(value);
}

function firstText(values: (Json | undefined)[]): string {
  return values.map(textOf).find((text) => text !== "") ?? "";
}

export function serviceOfEvent({ resource, tags, metadata, scope }: EventRecord): string {
  const serviceIn = (place: JsonObject | undefined): string => textOf(place?.[SERVICE_NAME]);
  return serviceIn(resource) || serviceIn(tags) || serviceIn(metadata) || serviceIn(scope?.attributes);
}

/** Log records are counted by service and severity. Any other attribute could make a series for each record. */
export function addLogTags(tags: Tags, event: EventRecord): void {
  if (event.resource === undefined) return;
  const service = serviceOfEvent(event);
  if (service !== "") tags.set(SERVICE_NAME, service.slice(0, limits.tagValueLength));
  if (!tags.has("severity")) tags.set("severity", event.severity);
}

/** The values that the record, its scope and its resource have for a key. `tag` is the event's tag of that key. */
export function attributeValues(event: EventRecord, key: string, tag: string | undefined): string[] {
  if (key === SERVICE_NAME) return [serviceOfEvent(event)];
  const { id, step, metadata, measurements, fields, scope, resource, severity } = event;
  const ofRecord = [metadata, measurements, key === "body" ? undefined : fields, { id, step }];
  const named = { "scope.name": scope?.name, "scope.version": scope?.version };
  const values = [
    firstText([tag, ...ofRecord.map((place) => own<Json | undefined>(place, key))]),
    firstText([own(named, key), own(scope?.attributes, key)]),
    textOf(own(resource, key)),
  ].filter((value) => value !== "");
  return values.length > 0 ? values : [own({ service: serviceOfEvent(event), severity }, key) ?? ""];
}
