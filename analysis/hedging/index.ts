export { hedgingStrategies } from "../../schemas/ensembles.js";
export type { TimedRequest } from "./delays.js";
export * from "./replay.js";
