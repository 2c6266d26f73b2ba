import { evaluationScenarios } from "./evaluations.js";
import { familyScenarios } from "./families.js";
import { requestScenarios } from "./requests.js";
import { trainingScenarios } from "./training.js";

export const scenarios = [
  ...requestScenarios,
  ...evaluationScenarios,
  ...trainingScenarios,
  ...familyScenarios,
];

export const FULL_DRAWS = 1000;

/** The most false verdicts, the least coverage, and the most power that may be lost to the right method. */
export const targets = { falseVerdicts: 0.07, coverage: 0.93, lostPower: 0.1 };
