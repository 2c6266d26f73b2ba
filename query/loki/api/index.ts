export { LogBook } from "../log-book.js";
export { detectedLabels, labelNames, labelValues, series, stats } from "./browsing.js";
export { detectedFields, detectedFieldValues } from "./fields.js";
export { Parameters } from "./parameters.js";
export { instant, range } from "./queries.js";
export { volume, volumeRange } from "./volume.js";
