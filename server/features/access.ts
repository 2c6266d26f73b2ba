import type { Feature } from "./feature.js";

export const access: Feature = () => [];
