import type { Feature } from "./feature.js";

export const experiments: Feature = () => [];
