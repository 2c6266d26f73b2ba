import type { Settings } from "./setting.js";

export const accessSettings = {} satisfies Settings;
