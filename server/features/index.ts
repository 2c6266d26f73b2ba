import type { Feature } from "./feature.js";
import { health } from "./health.js";
import { ingesting, processing, querying } from "./metrics.js";

/** They start in this order and stop in reverse, so processors outlast everything that may wait for them. */
export const features: Feature[] = [processing, ingesting, querying, health];
