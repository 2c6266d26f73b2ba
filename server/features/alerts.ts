import type { Feature } from "./feature.js";

export const alerts: Feature = () => [];
