/** A piece of SQL in which every value is already escaped. */
export class Sql {
  constructor(readonly text: string) {}
}

export type SqlValue = Sql | string | number | bigint | boolean | null | readonly SqlValue[];

function renderText(text: string): string {
  // The embedded engine takes its query as a C string, which a raw NUL would end.
  return `'${text.replace(/['\\]/g, "\\$&").replaceAll("\0", "\\0")}'`;
}

function renderNumber(value: number): string {
  if (Number.isNaN(value)) return "nan";
  // In brackets, so that a minus before it cannot start a comment.
  if (value < 0 || Object.is(value, -0)) return `(-${value === 0 ? "0.0" : renderNumber(-value)})`;
  if (value === Infinity) return "inf";
  // A larger whole number prints with rounded digits, which the engine would read as an exact integer.
  return value > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value);
}

function render(value: SqlValue): string {
  if (value instanceof Sql) return value.text;
  if (value === null) return "NULL";
  switch (typeof value) {
    case "string":
      return renderText(value);
    case "number":
      return renderNumber(value);
    case "bigint":
      return value < 0n ? `(${value})` : String(value);
    case "boolean":
      return String(value);
    default:
      return `[${value.map(render).join(",")}]`;
  }
}

/**
 * The one way to put a value into SQL. A list becomes an array, which `IN` takes too. Bound
 * parameters are not used, because the embedded engine runs such queries one at a time.
 */
export function sql(parts: TemplateStringsArray, ...values: SqlValue[]): Sql {
  let text = parts[0];
  values.forEach((value, index) => {
    text += render(value) + parts[index + 1];
  });
  return new Sql(text);
}

export function identifier(name: string): Sql {
  return new Sql(`\`${name.replace(/[`\\]/g, "\\$&").replaceAll("\0", "\\0")}\``);
}

export function list(items: readonly SqlValue[], separator = ", "): Sql {
  return new Sql(items.map(render).join(separator));
}

/** Joins the conditions that are present with AND. */
export function allOf(conditions: readonly (Sql | undefined | false)[]): Sql {
  const present = conditions.filter((condition) => condition instanceof Sql);
  return present.length === 0 ? sql`true` : new Sql(present.map(({ text }) => `(${text})`).join(" AND "));
}

export const nothing = new Sql("");
