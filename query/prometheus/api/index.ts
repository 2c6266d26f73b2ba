export { labelNames, labelValues, metadata, series } from "./browsing.js";
export { exemplars } from "./exemplars.js";
export { Parameters } from "./parameters.js";
export { instant, range } from "./queries.js";
