import { microsOf, type ConditionOf } from "../../schemas/alerts/conditions.js";
import type { Rule } from "../../schemas/alerts/rules.js";
import type { Micros } from "../../schemas/common/time.js";
import { compare, type Detector } from "./detector.js";
import { Fences, LastSamples, Plateau, ValueTest, ZScore } from "./sample-detectors.js";
import { Absence, tickOf, TimeWindow } from "./time-detectors.js";

/** A plateau's best value may be of any age, so this many samples of each series are read back. */
const PLATEAU_MEMORY = 1_000_000;

/** Which earlier samples of each series a detector needs, to go on as if it had seen them all. */
export interface Memory {
  /** The last so many; with a `span`, the last so many before it. */
  samples: number;
  span?: Micros;
  finiteOnly?: boolean;
}

/** How a rule is evaluated. */
export interface Method {
  /** The condition in words. */
  summary: string;
  newDetector(): Detector;
  /** Missing if a verdict depends on the one sample alone. */
  memory?: Memory;
  /** Set if samples are added up: over how long, where that is a time. A running total then adds its increases. */
  addsUpOver?: Micros;
  /** Set if time alone can change a verdict. */
  isTimed?: boolean;
  /** Set if verdicts wait out the rule's `lateness`. */
  waits?: boolean;
  /** Whether a sample between the two values, or a non-finite one, could begin an alert. Missing means yes. */
  mayBreach?(least: number, greatest: number, hasNonFinite: boolean): boolean;
}

function thresholdMethod(metric: string | undefined, condition: ConditionOf<"threshold">): Method {
  const { op, value: limit, aggregation, window, samples } = condition;
  const addsUp = aggregation === "sum" || aggregation === "rate";
  if (window !== undefined) {
    const length = microsOf(window);
    return {
      summary: `${aggregation} of ${metric} over ${window} ${op} ${limit}`,
      newDetector: () => new TimeWindow(condition, length),
      memory: { samples: 1, span: length + tickOf(length) + 1 },
      addsUpOver: addsUp ? length : undefined,
      isTimed: true,
      waits: true,
    };
  }
  if (samples !== undefined) {
    return {
      summary: `${aggregation} of the last ${samples} samples of ${metric} ${op} ${limit}`,
      newDetector: () => new LastSamples(condition, samples),
      // The oldest increase needs the reading before it.
      memory: { samples: addsUp ? samples + 1 : samples },
      addsUpOver: addsUp ? 0 : undefined,
    };
  }
  const shared = new ValueTest((value) => compare(value, op, limit));
  return {
    summary: `${metric} ${op} ${limit}`,
    newDetector: () => shared,
    mayBreach: (least, greatest) =>
      op === "=="
        ? least <= limit && limit <= greatest
        : !!(compare(least, op, limit) || compare(greatest, op, limit)),
  };
}

/** Whoever polls gives the verdicts, so the detector is never asked. */
function polledMethod(summary: string): Method {
  return { summary, newDetector: () => new ValueTest(() => undefined) };
}

export function methodOf({ metric, condition, group_by }: Rule): Method {
  switch (condition.type) {
    case "threshold":
      return thresholdMethod(metric, condition);
    case "non_finite":
      return {
        summary: `${metric} is not finite`,
        newDetector: () => new ValueTest((value) => !Number.isFinite(value)),
        mayBreach: (_least, _greatest, hasNonFinite) => hasNonFinite,
      };
    case "zscore":
      return {
        summary: `${metric} is more than ${condition.threshold} standard deviations from its recent mean`,
        newDetector: () => new ZScore(condition),
        memory: { samples: condition.history, finiteOnly: true },
      };
    case "iqr":
      return {
        summary: `${metric} is more than ${condition.factor} IQR outside its recent quartiles`,
        newDetector: () => new Fences(condition),
        memory: { samples: condition.history, finiteOnly: true },
      };
    case "plateau":
      return {
        summary: `${metric} has not improved for ${condition.steps} steps`,
        newDetector: () => new Plateau(condition),
        memory: { samples: PLATEAU_MEMORY, finiteOnly: true },
      };
    case "absent": {
      // Runs come and go, but a rule without groups watches something that should always be there.
      const forgetAfter = group_by.length === 0 ? Infinity : microsOf(condition.forget_after);
      const window = microsOf(condition.window);
      return {
        summary: `${metric} has had no sample for ${condition.window}`,
        newDetector: () => new Absence(window, forgetAfter),
        memory: { samples: 1 },
        isTimed: true,
      };
    }
    case "promql":
      return polledMethod(condition.expr);
    case "budget":
      return polledMethod(`spend has reached ${condition.fraction} of the cost budget`);
    case "backlog":
      return polledMethod(`more than ${condition.records} log records await processing`);
    case "dead_letters":
      return polledMethod(`there were dead letters in the last ${condition.window}`);
  }
}
