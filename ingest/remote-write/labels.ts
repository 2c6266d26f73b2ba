import { isUtf8 } from "node:buffer";
import { DELIMITED, tagOf, type WireReader } from "../../platform/protobuf/reader.js";
import { quote } from "../../schemas/common/errors.js";
import { seriesProblem, type Tags } from "../../schemas/metrics/series.js";

/** Labels are the first field of both a time series and an exemplar. */
export const LABEL = tagOf(1, DELIMITED);
const LABEL_NAME = tagOf(1, DELIMITED);
const LABEL_VALUE = tagOf(2, DELIMITED);

export interface Labels {
  /** Every label, `__name__` too. */
  all: Tags;
  problem: string | undefined;
}

function readText(reader: WireReader, labels: Labels): string {
  const start = reader.skipDelimited();
  const text = reader.bytes.toString("utf8", start, reader.position);
  if (text.includes("\ufffd") && !isUtf8(reader.bytes.subarray(start, reader.position))) {
    labels.problem ??= `${quote(text)} is not valid UTF-8. Send UTF-8`;
  }
  return text;
}

function readLabel(reader: WireReader, labels: Labels): void {
  let name = "";
  let value = "";
  const outerEnd = reader.enter();
  while (reader.hasMore()) {
    const tag = reader.tag();
    if (tag === LABEL_NAME) name = readText(reader, labels);
    else if (tag === LABEL_VALUE) value = readText(reader, labels);
    else reader.skip(tag);
  }
  reader.leave(outerEnd);
  if (name === "") labels.problem ??= "a label has no name. Name it";
  if (labels.all.has(name)) labels.problem ??= `the label ${quote(name)} is repeated. Send it once`;
  labels.all.set(name, value);
}

/** Reads the labels of the message that the reader is in, from `start`, and leaves the reader there. */
export function readLabels(reader: WireReader, start: number): Labels {
  const labels: Labels = { all: new Map(), problem: undefined };
  reader.position = start;
  while (reader.hasMore()) {
    const tag = reader.tag();
    if (tag === LABEL) readLabel(reader, labels);
    else reader.skip(tag);
  }
  reader.position = start;
  return labels;
}

/** A series' name and tags, or the problem with its labels. */
export function splitName({ all, problem }: Labels): { name: string; tags: Tags } | string {
  const name = all.get("__name__");
  if (name === undefined) return 'there is no "__name__" label. Give the metric a name';
  const tags = new Map(all);
  tags.delete("__name__");
  return problem ?? seriesProblem(name, tags) ?? { name, tags };
}
