// A sheet is read as the CSV that it would be saved as, so that titles and headers are found by the same rules.
import readWorkbook from "read-excel-file/node";
import { CupelError, quote } from "../../../schemas/common/errors.js";
import { csvRows, findLayout } from "../csv-rows.js";
import { orDamaged, type Opened, type Reading } from "./format.js";

const ROWS_AT_A_TIME = 1000;

function cellText(cell: unknown): string {
  // A workbook's times have no zone, so the option "timezone" must apply to them.
  if (cell instanceof Date) return String(cell.toJSON()).replace("Z", "");
  // With a fourth decimal, 1.234 cannot be taken for a thousand and more.
  if (typeof cell === "number" && /^-?[1-9]\d{0,2}\.\d{3}$/.test(String(cell))) return `${cell}0`;
  const text = String(cell ?? "");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""').replace(/\r?\n/g, " ")}"` : text;
}

export async function openWorkbook(archive: Buffer, { options, warn }: Reading): Promise<Opened> {
  const sheets = (await orDamaged("The workbook", () => readWorkbook(archive))).filter(
    ({ data }) => data.length > 0,
  );
  // A cover sheet or a sheet of notes has no numbers.
  const hasNumbers = ({ data }: (typeof sheets)[number]): boolean =>
    data.filter((cells) => cells.some((cell) => typeof cell === "number")).length * 2 >= data.length;
  const chosen =
    options.sheet === undefined
      ? (sheets.find(hasNumbers) ?? sheets.at(0))
      : sheets.find(({ sheet }) => sheet === options.sheet);
  const names = quote(sheets.map(({ sheet }) => sheet));
  if (chosen === undefined) {
    const wanted =
      options.sheet === undefined ? "The workbook is empty" : `"sheet" is ${quote(options.sheet)}`;
    throw new CupelError("invalid_request", `${wanted}: the sheets with cells are ${names}.`);
  }
  if (sheets.length > 1 && options.sheet === undefined)
    warn(`Of the sheets ${names}, only ${quote(chosen.sheet)} was read. For another, set "sheet".`);

  async function* text(): AsyncGenerator<string> {
    for (let start = 0; start < chosen!.data.length; start += ROWS_AT_A_TIME) {
      const rows = chosen!.data.slice(start, start + ROWS_AT_A_TIME);
      yield rows.map((cells) => `${cells.map(cellText).join(",")}\n`).join("");
    }
  }
  const layout = await findLayout(text(), ",", options);
  return {
    description: { format: "xlsx", encoding: "binary", header_line: layout.headerLine },
    rows: () => csvRows(text(), layout, warn),
  };
}
