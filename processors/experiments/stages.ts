import type { Stage } from "../work.js";

export const experimentDerivations: Stage[] = [];
export const experimentProjections: Stage[] = [];
