import type { Stage } from "../work.js";
import { reduceEventChunks, storeChunks } from "./chunks.js";
import { projectLifecycles } from "./lifecycles.js";

export const runDerivations: Stage[] = [reduceEventChunks];
export const runProjections: Stage[] = [storeChunks, projectLifecycles];
