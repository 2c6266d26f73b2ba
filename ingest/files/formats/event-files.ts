// TensorBoard's event files. A row's line is the number of its record.
import { settingsWithoutSecrets } from "../../../conventions/imported-settings.js";
import { WireReader } from "../../../platform/protobuf/reader.js";
import { CupelError } from "../../../schemas/common/errors.js";
import { SECOND } from "../../../schemas/common/time.js";
import { runEventRow, type Row } from "../rows.js";
import type { Content } from "../text.js";
import { readEvent, readHyperparameters, type TensorBoardEvent } from "./event-messages.js";
import type { BinaryFormat, Reading } from "./format.js";
import { beginsRecord, tfRecords } from "./tf-records.js";

/** Lightning logs this only so that TensorBoard shows the hyperparameters. */
function isPlaceholder(tag: string, value: number): boolean {
  return tag === "hp_metric" && value === -1;
}

class EventRows {
  /** A writer may name a tag's plugin only the first time. */
  readonly #plugins = new Map<string, string>();
  hasOtherValues = false;

  add({ seconds, step, values }: TensorBoardEvent, line: number, rows: Row[]): void {
    const time = seconds > 0 ? Math.round(seconds * SECOND) : undefined;
    for (const { tag, number, plugin } of values) {
      if (plugin?.name !== undefined) this.#plugins.set(tag, plugin.name);
      const pluginName = this.#plugins.get(tag) ?? "scalars";
      if (pluginName === "hparams") {
        const config = readHyperparameters(plugin?.content ?? "");
        if (config)
          rows.push(
            runEventRow(line, "run.config", {
              timestamp: time ?? null,
              metadata: { config: settingsWithoutSecrets(config) },
            }),
          );
      } else if (pluginName !== "scalars" || number === undefined) this.hasOtherValues = true;
      else if (!isPlaceholder(tag, number)) rows.push({ line, name: tag, value: number, step, time });
    }
  }
}

async function* rowsOf(content: Content, { options, warn }: Reading): AsyncGenerator<Row[]> {
  const events = new EventRows();
  let line = 0;
  for await (const { bytes, records, stop } of tfRecords(content)) {
    const reader = new WireReader(bytes);
    const rows: Row[] = [];
    for (const { start, end, isIntact } of records) {
      line++;
      reader.moveTo(start, end);
      try {
        if (isIntact) events.add(readEvent(reader), line, rows);
        else rows.push({ line, problem: "the record does not match its checksum", text: "" });
      } catch (error) {
        if (!(error instanceof CupelError)) throw error;
        rows.push({ line, problem: "the record is not an event of TensorBoard's", text: "" });
      }
    }
    if (stop === "damaged")
      rows.push({
        line: line + 1,
        problem: "the record's length is damaged, so nothing after it can be read",
        text: "",
      });
    if (stop === "cut" && !options.growing) warn(`Record ${line + 1} is half written, and was left out.`);
    yield rows;
  }
  if (events.hasOtherValues)
    warn("Only scalars and hyperparameters were read, and not images, histograms or text.");
}

export const eventFiles: BinaryFormat = {
  begins: (head) => beginsRecord(head),
  open: (content, reading) => ({
    description: { format: "tfevents", encoding: "binary", tool: "TensorBoard" },
    rows: () => rowsOf(content, reading),
  }),
};
