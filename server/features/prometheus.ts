import type { Feature } from "./feature.js";

export const prometheus: Feature = () => [];
