export { hedgingStrategies, type TimedRequest } from "./delays.js";
export * from "./replay.js";
