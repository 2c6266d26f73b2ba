import type { Stage } from "../work.js";
import { enrichRequests } from "./enrich-requests.js";

export const experimentDerivations: Stage[] = [];
export const experimentProjections: Stage[] = [enrichRequests];
