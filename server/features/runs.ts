import type { Feature } from "./feature.js";

export const runs: Feature = () => [];
