import type { Stage } from "../work.js";
import { deriveModelCalls } from "./derive-model-calls.js";
import { storeSpans } from "./store-spans.js";

export const traceDerivations: Stage[] = [deriveModelCalls];
export const traceProjections: Stage[] = [storeSpans];
