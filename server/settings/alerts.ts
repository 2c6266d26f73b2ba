import type { Settings } from "./setting.js";

export const alertsSettings = {} satisfies Settings;
