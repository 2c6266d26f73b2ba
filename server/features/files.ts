import type { Feature } from "./feature.js";

export const files: Feature = () => [];
