import type { Feature } from "./feature.js";

export const traces: Feature = () => [];
