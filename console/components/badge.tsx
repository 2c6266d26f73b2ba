import type { VNode } from "preact";

const tones = {
  good: ["finished", "resolved", "ok", "better", "no_worse", "equivalent"],
  active: ["running", "higher", "lower", "different"],
  warning: ["paused", "recovering", "killed", "silent", "pending", "warning", "mixed"],
  bad: ["failed", "firing", "error", "critical", "worse"],
};

/** A state, a severity or a verdict. The colour only repeats what the word says. */
export function Badge({ word }: { word: string }): VNode {
  const tone = Object.entries(tones).find(([, words]) => words.includes(word))?.[0] ?? "";
  return <span class={`badge ${tone}`}>{word}</span>;
}
