// Formats that are not imported. They are known only so that a refusal can name them.
import { CupelError } from "../../../schemas/common/errors.js";

const SAVE = "Save its numbers as CSV or JSON Lines.";
const UNPACK = "Unpack it, and import what it holds.";

type Unread = [mark: RegExp, what: string, fix?: string];

/** By their first bytes, in hex. */
const binaryFormats: Unread[] = [
  [/^d0cf11e0/, "an Excel 97 workbook, or one with a password", "Save it as xlsx or CSV."],
  [/^53514c69746520666f726d6174/, "a SQLite database, such as MLflow's or Optuna's"],
  [/^3a572642/, "a W&B run file", "Download the run's charts as CSV."],
  [/^89484446/, "HDF5"],
  [/^934e554d5059/, "a NumPy array"],
  [/^800[2-5]/, "a Python pickle"],
  [/^(4152524f5731|ffffffff)/, "Arrow or Feather", "Save it as Parquet."],
  [/^4f626a01/, "Avro"],
  [/^47475546/, "a model's weights (GGUF)"],
  [/^.{8}000000007b22/, "a model's weights (safetensors)"],
  [/^255044462d/, "a PDF"],
  [/^(89504e47|ffd8ff|474946383[79]61)/, "an image"],
  [/^28b52ffd/, "compressed with Zstandard", UNPACK],
  [/^425a683.314159/, "compressed with bzip2", UNPACK],
  [/^fd377a585a/, "compressed with xz", UNPACK],
  [/^(377abcaf|526172211a)/, "a 7z or RAR archive", UNPACK],
  [/^.{514}7573746172/, "a tar archive", UNPACK],
];

const textFormats: Unread[] = [
  [/^\{"cupel_bundle":/, "an experiment bundle", 'Give it to "cupel import".'],
  [
    /^--.*\ncontent-disposition: form-data/i,
    "wrapped in a form",
    "Send the file itself, as with curl --data-binary @FILE.",
  ],
  [/^version https:\/\/git-lfs/, "a Git LFS pointer", 'Fetch the file itself with "git lfs pull".'],
  [/^\s*<(!doctype html|html|table)/i, "HTML"],
  [/^\s*<\?xml/, "XML"],
  [/^\{\s*"cells":\s*\[\s*\{\s*"(cell_type|attachments)"/, "a Jupyter notebook"],
  [/^\{\s*"resource(Metrics|Spans|Logs)"/, "OTLP", "Send it to /v1/metrics, /v1/traces or /v1/logs."],
  [
    /^[\w./-]+(,[^\s,=]+=(\\.|[^\s,\\])+)* [\w.]+=\S+ \d{10,19}\n/,
    "InfluxDB line protocol",
    "Send it to /write.",
  ],
];

export function notRead(what: string, fix = SAVE): CupelError {
  return new CupelError("unsupported_media_type", `The file is ${what}, which import does not read. ${fix}`);
}

function refuseAny(formats: Unread[], head: string): void {
  const [, what, fix] = formats.find(([mark]) => mark.test(head)) ?? [];
  if (what !== undefined) throw notRead(what, fix);
}

export function refuseUnreadBytes(head: Buffer): void {
  refuseAny(binaryFormats, head.toString("hex", 0, 300));
}

export function refuseUnreadText(head: string): void {
  refuseAny(textFormats, head.slice(0, 4096));
}
