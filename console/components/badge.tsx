import type { VNode } from "preact";

const tones = {
  good: ["finished", "resolved", "ok", "better", "no_worse", "equivalent", "erased"],
  active: ["running", "higher", "lower", "different", "hidden"],
  warning: ["paused", "recovering", "killed", "silent", "pending", "warning", "mixed"],
  bad: ["failed", "firing", "error", "critical", "worse"],
};

/** A state, a severity or a verdict. The colour only repeats what the word says. Where room is short, `sign` stands for it. */
export function Badge({ word, sign }: { word: string; sign?: string }): VNode {
  const tone = Object.entries(tones).find(([, words]) => words.includes(word))?.[0] ?? "";
  const named = sign && ({ role: "img", "aria-label": word, title: word } as const);
  return (
    <span class={`badge ${tone}`} {...named}>
      {sign ?? word}
    </span>
  );
}
