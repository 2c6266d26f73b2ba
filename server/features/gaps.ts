import { gapRoutes } from "../../management/log/gaps.js";
import { isOpen, recordsLostIn } from "../../platform/flow/gaps.js";
import type { Feature } from "./feature.js";

export const gaps: Feature = ({ platform, manages }) => {
  const { telemetry } = platform;
  telemetry.gauge("cupel_lost_records", "Records that left the log before they were processed.", async () => [
    { value: recordsLostIn(await platform.gaps.list()) },
  ]);
  telemetry.gauge("cupel_open_gaps", "Gaps in the log that no operator has acknowledged.", async () => [
    { value: (await platform.gaps.list()).filter(isOpen).length },
  ]);
  return manages ? gapRoutes(platform) : [];
};
