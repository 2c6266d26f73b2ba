// Text and lists of any length. What is held back says how much it is, and one click shows more.
import { createContext, type ComponentChildren, type VNode } from "preact";
import { useContext, useMemo, useState } from "preact/hooks";
import { counted } from "../../format.js";

const CHARACTERS_AT_FIRST = 3000;
const GROWTH = 20;
const BEFORE_A_MATCH = 300;
const MOST_MARKS = 200;

/** The text that the reader searched for, which is marked wherever it is shown. */
export const Sought = createContext("");

/** As the API matches: in any letter case, and with any white space. The one group is the match. */
export function patternOf(sought: string): RegExp | undefined {
  const literal = sought.trim().replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  return literal === "" ? undefined : new RegExp(`(${literal.replace(/\s+/g, "\\s+")})`, "iu");
}

export function Marked({ text }: { text: string }): VNode {
  const pattern = patternOf(useContext(Sought));
  if (pattern === undefined) return <>{text}</>;
  const pieces = text.split(pattern);
  const marked = pieces
    .splice(0, 2 * MOST_MARKS)
    .map((piece, index) => (index % 2 ? <mark>{piece}</mark> : piece));
  return <>{[...marked, pieces.join("")]}</>;
}

const escapes: Record<string, string> = { n: "\n", r: "", t: "\t", '"': '"', "\\": "\\" };

/** A structured value, with the line breaks inside its strings shown as such. */
export function Structured({ text }: { text: string }): VNode {
  const shown = useMemo(
    () => (/^[[{]\n/.test(text) ? text.replace(/\\(.)/g, (all, code) => escapes[code] ?? all) : text),
    [text],
  );
  return <LongText text={shown} isCode />;
}

export function LongText({ text, isCode = false }: { text: string; isCode?: boolean }): VNode {
  const sought = useContext(Sought);
  const match = useMemo(() => text.search(patternOf(sought) ?? /^/), [text, sought]);
  const [isFromStart, setFromStart] = useState(false);
  const [length, setLength] = useState(CHARACTERS_AT_FIRST);
  const from = isFromStart || match + sought.length < CHARACTERS_AT_FIRST ? 0 : match - BEFORE_A_MATCH;
  const left = text.length - from - length;
  return (
    <>
      {from > 0 && (
        <button class="small cut" onClick={() => setFromStart(true)}>
          Show from the start ({counted(from, "character")} before)
        </button>
      )}
      <div class={isCode ? "words code" : "words"}>
        <Marked text={text.slice(from, from + length)} />
      </div>
      {left > 0 && (
        <button class="small cut" onClick={() => setLength(length * GROWTH)}>
          Show more ({counted(left, "character")} left)
        </button>
      )}
    </>
  );
}

interface SomeProps<Item> {
  items: Item[];
  noun: string;
  atFirst?: number;
  children: (item: Item, index: number) => ComponentChildren;
}

export function Some<Item>({ items, noun, atFirst = 50, children }: SomeProps<Item>): VNode {
  const [shown, setShown] = useState(atFirst);
  return (
    <>
      {items.slice(0, shown).map(children)}
      {items.length > shown && (
        <button class="small cut" onClick={() => setShown(shown * 4)}>
          Show more ({counted(items.length - shown, noun)} left)
        </button>
      )}
    </>
  );
}
