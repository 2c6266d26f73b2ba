import type { Feature } from "./feature.js";

export const whatIf: Feature = () => [];
