import type { Stage } from "../work.js";

export const runDerivations: Stage[] = [];
export const runProjections: Stage[] = [];
