// MLflow's search syntax: comparisons joined by AND, such as `metrics.loss < 0.5 AND params.model LIKE 'gpt%'`.
import { CupelError, quote } from "../../../schemas/common/errors.js";

export const orderings = ["=", "!=", "<", "<=", ">", ">="] as const;
export type Operator =
  (typeof orderings)[number] | "LIKE" | "ILIKE" | "RLIKE" | "IN" | "NOT IN" | "IS NULL" | "IS NOT NULL";

/** `metrics.loss` has the entity `metrics` and the key `loss`. A key alone has the entity "". */
export interface Name {
  entity: string;
  key: string;
}

export interface Comparison {
  name: Name;
  operator: Operator;
  /** Left out for the operators that test for null. */
  operand?: number | string | string[];
}

export interface Order {
  name: Name;
  isDescending: boolean;
}

const QUOTED = /'[^']*'|"[^"]*"/y;
const ENTITY = /(\w+|`\w+`)\./y;
const KEY = /`[^`]+`|"[^"]+"|'[^']+'|[^\s=!<>'"`(),]+/y;
const OPERATOR = /[<>!]=|[=<>]|(?:[IR]?LIKE|(?:NOT\s+)?IN|IS\s+(?:NOT\s+)?NULL)\b/iy;
const NUMBER = /[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?![\w.])/iy;

const unquoted = (text: string): string => (/^['"`]/.test(text) ? text.slice(1, -1) : text);

class Scanner {
  #at = 0;

  constructor(
    private readonly field: string,
    private readonly text: string,
  ) {}

  get isDone(): boolean {
    return this.text.slice(this.#at).trim() === "";
  }

  take(pattern: RegExp): string | undefined {
    while (/\s/.test(this.text.charAt(this.#at))) this.#at++;
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  expect(pattern: RegExp, what: string): string {
    return this.take(pattern) ?? this.fail(what);
  }

  fail(what: string): never {
    const place = this.isDone ? "at its end" : `at ${quote(this.text.slice(this.#at))}`;
    throw new CupelError("invalid_request", `"${this.field}" needs ${what} ${place}.`);
  }
}

function readName(scanner: Scanner): Name {
  const entity = unquoted(scanner.take(ENTITY)?.slice(0, -1) ?? "");
  return {
    entity,
    key: unquoted(scanner.expect(KEY, "a name, such as metrics.loss or params.`batch size`,")),
  };
}

function readList(scanner: Scanner): string[] {
  const items: string[] = [];
  scanner.expect(/\(/y, "a list, such as ('a', 'b'),");
  for (;;) {
    items.push(unquoted(scanner.expect(QUOTED, "a quoted text")));
    // Python writes a tuple of one with a comma.
    if (scanner.take(/(,\s*)?\)/y)) return items;
    scanner.expect(/,/y, "a comma or a closing bracket");
  }
}

function readComparison(scanner: Scanner): Comparison {
  const name = readName(scanner);
  const spelled = scanner.expect(OPERATOR, "an operator, such as =, < or LIKE,");
  const operator = spelled.toUpperCase().replace(/\s+/g, " ") as Operator;
  if (operator.endsWith("NULL")) return { name, operator };
  if (operator.endsWith("IN")) return { name, operator, operand: readList(scanner) };
  const text = scanner.take(QUOTED);
  const operand = text ? unquoted(text) : Number(scanner.expect(NUMBER, "a number or a quoted text"));
  return { name, operator, operand };
}

export function parseFilter(text: string): Comparison[] {
  const scanner = new Scanner("filter", text);
  const comparisons: Comparison[] = [];
  while (!scanner.isDone) {
    if (comparisons.length > 0) scanner.expect(/AND\b/iy, "AND, which alone joins comparisons,");
    comparisons.push(readComparison(scanner));
  }
  return comparisons;
}

/** One or more orders with commas between them, such as `metrics.loss DESC, params.lr`. */
export function parseOrder(text: string): Order[] {
  const scanner = new Scanner("order_by", text);
  const orders: Order[] = [];
  while (!scanner.isDone) {
    if (orders.length > 0) scanner.expect(/,/y, "ASC, DESC or a comma");
    const name = readName(scanner);
    orders.push({ name, isDescending: scanner.take(/(ASC|DESC)\b/iy)?.toUpperCase() === "DESC" });
  }
  return orders;
}
