import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type StoreReader } from "../../platform/store/store.js";

/** The index `by_text` knows runs of this many bytes. */
const INDEXED_RUN = 5;

/** JSON may spell these in another way than they were sent. */
const RESPELLED = /["\\/+\p{Cc}\u2028\u2029]/u;
/** The folded columns have only the letters of ASCII in lower case. */
const UNFOLDED = /(?!\p{ASCII})\p{Changes_When_Casemapped}/u;

/** A key with its colon, a text, or a bare number or word. */
const JSON_TOKEN = String.raw`"(?:[^"\\]|\\.)*":?|[^"{}\[\],]+`;

function longest(pieces: string[]): string {
  return pieces.reduce((best, piece) => (piece.length > best.length ? piece : best));
}

function holds(value: Sql, text: string): Sql {
  return sql`positionCaseInsensitiveUTF8(${value}, ${text}) > 0`;
}

/** Holds wherever a folded column has the text in any letter case, and lets the index skip what has not. */
export function mayHold(folded: Sql, text: string): Sql | undefined {
  const run = longest(text.split(UNFOLDED)).toLowerCase();
  if (Buffer.byteLength(run) < INDEXED_RUN) return undefined;
  return sql`${folded} LIKE ${`%${run.replace(/[%_\\]/g, "\\$&")}%`}`;
}

function plainValueHolds(value: Sql, text: string): Sql {
  return sql`${holds(value, text)} AND NOT startsWith(${value}, '{') AND NOT startsWith(${value}, '[')`;
}

/** The exact test. Taking the document apart is slow, so it comes last. */
function someValueHolds(text: string): Sql {
  const tokenText = sql`if(startsWith(token, '"') AND isValidJSON(token), JSONExtractString(token), token)`;
  return sql`(${plainValueHolds(sql`line`, text)})
    OR ${holds(sql`service`, text)}
    OR arrayExists(value -> ${plainValueHolds(sql`value`, text)}, mapValues(attributes))
    OR arrayExists(value -> ${holds(sql`value`, text)}, mapValues(tags))
    OR arrayExists(
      token -> NOT endsWith(token, ':') AND token != 'null' AND ${holds(tokenText, text)},
      extractAll(document, ${JSON_TOKEN}))`;
}

/** Whether any value of an event holds the text, in any letter case. `among` narrows the events that are asked about. */
export async function textCondition(store: StoreReader, among: Sql, text: string): Promise<Sql> {
  const piece = longest(text.split(RESPELLED));
  const [inLine, inValues] = [sql`folded_line`, sql`folded_values`].map(
    (folded) => mayHold(folded, piece) ?? holds(folded, piece),
  );
  const inRecord = sql`${inLine} OR ${inValues}`;
  const inOrigin = sql`${holds(sql`resource`, piece)} OR ${holds(sql`scope`, piece)}`;
  // Resources and scopes are not in the index, which is of use only once they are ruled out. Asking is cheap.
  const origins = await selectRows(
    store,
    sql`SELECT 1 FROM events WHERE ${allOf([among, inOrigin])} LIMIT 1`,
  );
  return allOf([origins.length === 0 ? inRecord : sql`${inOrigin} OR ${inRecord}`, someValueHolds(text)]);
}
