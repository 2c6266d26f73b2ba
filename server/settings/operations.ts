import type { Settings } from "./setting.js";

export const operationsSettings = {} satisfies Settings;
