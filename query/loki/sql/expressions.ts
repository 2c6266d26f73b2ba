import { identifier, list, sql, Sql } from "../../../platform/store/sql.js";
import type { Matcher } from "../../prometheus/engine/matchers.js";
import type { Unit } from "../logql/ast.js";

/** Gives a value a name inside `use`, so that using it twice does not double the statement at every stage. */
export function naming(name: string, value: Sql, use: (named: Sql) => Sql): Sql {
  return sql`arrayMap(${identifier(name)} -> ${use(identifier(name))}, [${value}])[1]`;
}

/** The first of some texts that is not empty. */
export function firstOf(texts: Sql[]): Sql {
  if (texts.length <= 1) return texts[0] ?? sql`''`;
  return sql`coalesce(${list(texts.map((text) => sql`nullIf(${text}, '')`))}, '')`;
}

export function matchesAll({ operator, value }: Matcher): boolean {
  return operator === "=~" && value === ".*";
}

export function matches(text: Sql, matcher: Matcher): Sql {
  const { operator, value } = matcher;
  if (matchesAll(matcher)) return sql`1`;
  if (!operator.endsWith("~")) return sql`${text} ${new Sql(operator)} ${value}`;
  const found = sql`match(${text}, ${`^(?s:${value})$`})`;
  return operator === "=~" ? found : sql`NOT ${found}`;
}

const DECIMAL = String.raw`(?:\d+\.?\d*|\.\d+)`;

const nanosOfUnit = {
  ns: 1,
  us: 1e3,
  µs: 1e3,
  μs: 1e3,
  ms: 1e6,
  s: 1e9,
  m: 60e9,
  h: 3600e9,
  d: 86_400e9,
  w: 7 * 86_400e9,
  y: 365 * 86_400e9,
};
const DURATION_PART = `(${DECIMAL})(${Object.keys(nanosOfUnit).join("|")})`;

function number(text: Sql): Sql {
  const form = String.raw`^(?i)[+-]?(${DECIMAL}(e[+-]?\d+)?|inf|infinity|nan)$`;
  return sql`if(match(${text}, ${form}), toFloat64OrNull(${text}), NULL)`;
}

/** Parts are added as whole nanoseconds, so that `1.1s` equals `1100ms`. */
function seconds(text: Sql): Sql {
  const factors = Object.values(nanosOfUnit).map((nanos) => sql`toFloat64(${nanos})`);
  const unit = sql`${factors}[indexOf(${Object.keys(nanosOfUnit)}, part[2])]`;
  const nanos = sql`arraySum(
    part -> round(toFloat64OrZero(part[1]) * ${unit}),
    extractAllGroupsVertical(${text}, ${DURATION_PART}))`;
  const form = `^[+-]?(0|(${DURATION_PART})+)$`;
  return sql`if(match(${text}, ${form}), if(startsWith(${text}, '-'), -1, 1) * ${nanos} / 1e9, NULL)`;
}

function bytes(text: Sql): Sql {
  const size = sql`lower(replaceAll(${text}, ',', ''))`;
  const power = sql`indexOf(['k', 'm', 'g', 't', 'p', 'e'], extract(${size}, '[kmgtpe]'))`;
  const base = sql`if(position(${size}, 'i') > 0, 1024, 1000)`;
  const amount = sql`toFloat64OrZero(extract(${size}, ${DECIMAL}))`;
  const form = String.raw`^${DECIMAL}\s*([kmgtpe]i?)?b?$`;
  return sql`if(match(${size}, ${form}), round(${amount} * pow(${base}, ${power})), NULL)`;
}

const readers: Record<Unit, (text: Sql) => Sql> = { number, duration: seconds, bytes };

/** A text as a number, in seconds or in bytes. NULL if it is not of that form. */
export function quantityOf(text: Sql, unit: Unit): Sql {
  return readers[unit](text);
}

/** Without it, ClickHouse reads some decimals as a neighbouring double. */
export const exactNumbers = sql`SETTINGS precise_float_parsing = 1`;
