import type { Settings } from "./setting.js";

export const bridgeSettings = {} satisfies Settings;
