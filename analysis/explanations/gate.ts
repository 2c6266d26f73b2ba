// Apart from the measures themselves, so that the pipeline can score explanations without loading them.
export const explanationGate = { min_faithfulness: 0.7, max_infidelity: 0.1 } as const;

export function passesExplanationGate(faithfulness: number, infidelity: number): boolean {
  return faithfulness >= explanationGate.min_faithfulness && infidelity <= explanationGate.max_infidelity;
}

/** From 0 to 1. When the axioms were not checked, the other two terms are scaled up to fill the range. */
export function explanationQuality(faithfulness: number, infidelity: number, axioms?: number): number {
  const measured = (0.4 * (faithfulness + 1)) / 2 + 0.4 * Math.exp(-10 * infidelity);
  return axioms === undefined ? measured / 0.8 : measured + 0.2 * axioms;
}
