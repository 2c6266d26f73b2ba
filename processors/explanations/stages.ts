import type { Stage } from "../work.js";

export const explanationDerivations: Stage[] = [];
export const explanationProjections: Stage[] = [];
