import type { Settings } from "./setting.js";

export const grpcSettings = {} satisfies Settings;
