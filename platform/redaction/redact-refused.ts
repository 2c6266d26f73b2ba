import { jsonIn } from "../../conventions/llm/attributes.js";
import { attributeText } from "../../conventions/span-facts.js";
import { isJsonObject } from "../../schemas/common/json.js";
import { REDACTED } from "../../schemas/llm/redaction.js";
import type { RefusedItem } from "../../schemas/log/records.js";
import { leavesOf, Losses, type Redactor } from "./redactor.js";

/** A reason quotes only the start of a long value, so a value is looked for by this much of it. */
const QUOTED_START = 4;

function cutAt(reason: string, index: number): string {
  return index >= reason.length ? reason : `${reason.slice(0, index)}${REDACTED}`;
}

function withoutLosses(reason: string, { byRule, content }: Losses): string {
  const starts = [...byRule.keys(), ...content]
    .flatMap(leavesOf)
    .map((leaf) => JSON.stringify(attributeText(leaf).slice(0, QUOTED_START)).slice(1, -1));
  // Only what a reason quotes can be a value, and the words before that are Cupel's own.
  const quoted = Math.max(0, reason.search(/["']/));
  const first = starts.reduce((least, start) => {
    const index = start === "" ? -1 : reason.indexOf(start, quoted);
    return index < 0 ? least : Math.min(least, index);
  }, Infinity);
  return cutAt(reason, first);
}

/** A dead letter keeps its payload only if the rules can be applied to it. The sender's reply has the whole reason. */
export function redactRefused(
  item: RefusedItem,
  redactor: Redactor,
): Pick<RefusedItem, "reason" | "payload"> {
  const sent = jsonIn(item.payload);
  if (!isJsonObject(sent)) {
    const payload = redactor.readsNames ? REDACTED : redactor.text(item.payload);
    const quoted = item.reason.search(/["']/);
    const reason = payload === item.payload || quoted < 0 ? item.reason : cutAt(item.reason, quoted);
    return { reason: redactor.text(reason), payload };
  }
  const losses = new Losses();
  // A log record that was refused may be a message, whatever its name.
  if (redactor.dropsPrompts && sent.body !== undefined) {
    losses.content.push(sent.body);
    delete sent.body;
  }
  const payload = JSON.stringify(redactor.attributes(sent, losses));
  return { reason: redactor.text(withoutLosses(item.reason, losses)), payload };
}
