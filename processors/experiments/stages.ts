import type { Stage } from "../work.js";
import { enrichRequests } from "./enrich-requests.js";

export const experimentProjections: Stage[] = [enrichRequests];
