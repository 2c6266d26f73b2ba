import { createHash } from "node:crypto";
import { NO_STEP, type Batch } from "../../platform/log/batch.js";
import type { Documents } from "../../platform/store/documents.js";
import { formatTime } from "../../schemas/common/time.js";
import { ERASED_PARTS } from "../../schemas/erasures.js";
import { areRivalCurves, type FileCurve, type ImportReply } from "../../schemas/files/files.js";
import type { DocumentChange } from "../../schemas/log/records.js";
import { shortDigest } from "./fingerprint.js";
import type { Part } from "./import-history.js";

/** A version for each new file, under the digest of its first series that has steps. */
const IMPORT_CURVES = "import_curves";

type CurveRecord = FileCurve & { importId: string; partKey: string };

/** The times that a file's samples span, and the steps of its first curve, by which two runs' files are told apart. */
export class Coverage {
  #first = Infinity;
  #last = -Infinity;
  #key?: string;
  #curve?: FileCurve;

  note({ samples }: Batch): void {
    const { times, steps, series, keys } = samples;
    const isCurve: boolean[] = [];
    for (let row = 0; row < samples.length; row++) {
      this.#first = Math.min(this.#first, times[row]);
      this.#last = Math.max(this.#last, times[row]);
      const step = steps?.[row] ?? NO_STEP;
      if (step === NO_STEP) continue;
      this.#key ??= samples.keyAt(row);
      if (!(isCurve[series[row]] ??= keys.at(series[row]) === this.#key)) continue;
      this.#curve ??= {
        series: shortDigest(createHash("sha256").update(this.#key)),
        first_step: step,
        last_step: step,
      };
      this.#curve.first_step = Math.min(this.#curve.first_step, step);
      this.#curve.last_step = Math.max(this.#curve.last_step, step);
    }
  }

  describe(): Pick<ImportReply, "first_time" | "last_time" | "curve"> {
    if (this.#first > this.#last) return {};
    return { first_time: formatTime(this.#first), last_time: formatTime(this.#last), curve: this.#curve };
  }

  /** The id of an import that still stands, and gave the same series most of the same steps. */
  async findRival(documents: Documents, tenant: string): Promise<string | undefined> {
    const curve = this.#curve;
    if (curve === undefined) return undefined;
    const versions = await documents.history<CurveRecord>(tenant, IMPORT_CURVES, curve.series);
    const rival = versions.findLast(({ body }) => body !== null && areRivalCurves(body, curve))?.body;
    return rival && !(await documents.get(tenant, ERASED_PARTS, rival.partKey)) ? rival.importId : undefined;
  }

  changesFor({ importId, key }: Part): DocumentChange[] {
    const curve = this.#curve;
    return curve
      ? [{ collection: IMPORT_CURVES, id: curve.series, body: { ...curve, importId, partKey: key } }]
      : [];
  }
}
