import type { Settings } from "./setting.js";

export const prometheusSettings = {} satisfies Settings;
