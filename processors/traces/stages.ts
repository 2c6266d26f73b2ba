import type { Stage } from "../work.js";

export const traceDerivations: Stage[] = [];
export const traceProjections: Stage[] = [];
