import { fromWireNumber } from "../../schemas/common/json.js";
import type { Cell } from "./rows.js";

export type DecimalMark = "point" | "comma";

/** What a number says about its decimal mark. "1,234" and "1.234" may have thousands instead. */
export type Spelling = "whole" | "unmarked" | DecimalMark | "maybe_point" | "maybe_comma";

const MAX_CHARACTERS = 400;
const WHOLE = /^[+-]?\d+$/;
const PLAIN = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$/;
const ONE_GROUP = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const COMMA_GROUPS = /^[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d+)?$/;
const WITH_COMMA = /^[+-]?(?:\d*,\d+(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?)$/;
const SPACED_GROUPS = /^[+-]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?$/;
const GAP = /^(?:-{1,3}|–|—|n\/?a|<na>|#n\/a|null|none|nil|nat|\\n)$/i;
/** As `nvidia-smi` writes a reading that it could not take. */
const NO_READING = /^\[(?:N\/A|Not Supported|Unknown Error|Insufficient Permissions)\]$/;

export function isGap(cell: Cell): boolean {
  if (typeof cell === "number") return false;
  return cell === "" || (cell.length <= 4 && GAP.test(cell)) || (cell[0] === "[" && NO_READING.test(cell));
}

/** Takes off what spreadsheets and `print` put around a number. */
function undressed(text: string): string {
  const bare = text
    .replace(/[０-９．，＋－％]/g, (fullWidth) => fullWidth.normalize("NFKC"))
    .replace(/^(?:tensor|np\.(?:float|int)\d+)\(([^,()]+)(?:,.*)?\)$/, "$1")
    .replace(/^="(.*)"$|^'/, "$1")
    .replace(/^\((.*\d.*)\)$/, "-$1")
    .replace(/^[−–]/, "-")
    .replace(/^([\d.,]+)-$/, "-$1")
    .replace(/^(-?)[$€£¥]\s?/, "$1")
    .replace(/\s?[%$€£¥]$/, "");
  return SPACED_GROUPS.test(bare) ? bare.replace(/[\s'’]/g, "") : bare;
}

function bareSpelling(text: string): Spelling | undefined {
  if (WHOLE.test(text)) return "whole";
  if (text.length <= 8 && ONE_GROUP.test(text)) return text.includes(".") ? "maybe_point" : "maybe_comma";
  if (PLAIN.test(text)) return text.includes(".") ? "point" : "unmarked";
  return undefined;
}

/** Gives `undefined` for text that is no number. */
export function spellingOf(text: string): Spelling | undefined {
  if (text.length > MAX_CHARACTERS) return undefined;
  const plain = bareSpelling(text);
  if (plain !== undefined) return plain;
  const bare = undressed(text);
  if (fromWireNumber(bare) !== undefined || /^-nan$/i.test(bare)) return "unmarked";
  const undressedSpelling = bareSpelling(bare);
  if (undressedSpelling !== undefined) return undressedSpelling;
  if (COMMA_GROUPS.test(bare)) return "point";
  return WITH_COMMA.test(bare) ? "comma" : undefined;
}

/** A percentage is read as a fraction, which is what a spreadsheet holds for it. */
export function readNumber(cell: Cell, mark: DecimalMark): number | undefined {
  if (typeof cell === "number") return cell;
  if (cell.length > MAX_CHARACTERS) return undefined;
  if ((mark === "point" ? PLAIN : WHOLE).test(cell)) return Number(cell);
  const spelling = spellingOf(cell);
  if (spelling === undefined || spelling === (mark === "point" ? "comma" : "point")) return undefined;
  const bare = undressed(cell);
  const digits = mark === "point" ? bare.replaceAll(",", "") : bare.replaceAll(".", "").replace(",", ".");
  const value = fromWireNumber(digits) ?? Number(digits);
  if (!/[%％]$/.test(cell) || !Number.isFinite(value)) return value;
  // Moving the exponent is exact in decimal, where dividing by 100 is not.
  const [mantissa, exponent] = value.toExponential().split("e");
  return Number(`${mantissa}e${Number(exponent) - 2}`);
}
