// Remote write 1.0, encoded with protobufjs' writer.
import protobuf from "protobufjs/minimal.js";
import { compressSync } from "snappy";

type Labels = Record<string, string> | [string, string][];

export interface RemoteSeries {
  labels: Labels;
  /** Pairs of milliseconds and a value. */
  samples?: [number, number | "stale"][];
  exemplars?: { labels: Labels; time: number; value: number }[];
  /** The times of native histograms. */
  histograms?: number[];
}

export interface RemoteMetadata {
  type: number;
  name: string;
  help?: string;
  unit?: string;
}

export const remoteWriteHeaders = {
  "content-type": "application/x-protobuf",
  "content-encoding": "snappy",
  "x-prometheus-remote-write-version": "0.1.0",
};

const tag = (field: number, wireType: number) => (field << 3) | wireType;

function writeLabels(writer: protobuf.Writer, labels: Labels) {
  for (const [name, value] of Array.isArray(labels) ? labels : Object.entries(labels)) {
    writer.uint32(tag(1, 2)).fork().uint32(tag(1, 2)).string(name).uint32(tag(2, 2)).string(value).ldelim();
  }
}

function writeSeries(writer: protobuf.Writer, series: RemoteSeries) {
  writeLabels(writer, series.labels);
  for (const [time, value] of series.samples ?? []) {
    writer.uint32(tag(2, 2)).fork().uint32(tag(1, 1));
    if (value === "stale") writer.fixed32(2).fixed32(0x7ff00000);
    else writer.double(value);
    writer.uint32(tag(2, 0)).int64(time).ldelim();
  }
  for (const { labels, time, value } of series.exemplars ?? []) {
    writeLabels(writer.uint32(tag(3, 2)).fork(), labels);
    writer.uint32(tag(2, 1)).double(value).uint32(tag(3, 0)).int64(time).ldelim();
  }
  for (const time of series.histograms ?? []) {
    writer.uint32(tag(4, 2)).fork().uint32(tag(15, 0)).int64(time).ldelim();
  }
}

/** A WriteRequest before compression. */
export function encodeWriteRequest(allSeries: RemoteSeries[], metadata: RemoteMetadata[] = []) {
  const writer = protobuf.Writer.create();
  for (const series of allSeries) {
    writeSeries(writer.uint32(tag(1, 2)).fork(), series);
    writer.ldelim();
  }
  for (const { type, name, help = "", unit = "" } of metadata) {
    writer.uint32(tag(3, 2)).fork().uint32(tag(1, 0)).int32(type).uint32(tag(2, 2)).string(name);
    writer.uint32(tag(4, 2)).string(help).uint32(tag(5, 2)).string(unit).ldelim();
  }
  return Buffer.from(writer.finish());
}

/** The body of a request. */
export function encodeRemoteWrite(allSeries: RemoteSeries[], metadata: RemoteMetadata[] = []) {
  return compressSync(encodeWriteRequest(allSeries, metadata));
}
