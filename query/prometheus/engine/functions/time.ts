import { mapValues, stepSeconds, timeAt } from "../vector.js";
import type { FunctionDefinition, FunctionTable } from "./definition.js";
import { scalarToVector } from "./shape.js";

/** Reads values as Unix seconds in UTC. Without an argument, it reads the time of evaluation. */
function calendarField(read: (date: Date) => number): FunctionDefinition {
  return {
    parameters: ["vector"],
    last: "optional",
    async evaluate(evaluator, [operand]) {
      const vector = operand ? await evaluator.vector(operand) : scalarToVector(stepSeconds(evaluator));
      const date = new Date(0);
      return mapValues(evaluator, vector, (seconds) => {
        date.setTime(Math.trunc(seconds) * 1000);
        return read(date);
      });
    },
  };
}

function dayOfYear(date: Date): number {
  const time = date.getTime();
  return (time - date.setUTCMonth(0, 1)) / 86_400_000 + 1;
}

function daysInMonth(date: Date): number {
  date.setUTCMonth(date.getUTCMonth() + 1, 0);
  return date.getUTCDate();
}

export const timeFunctions: FunctionTable = {
  time: { parameters: [], returns: "scalar", evaluate: async (evaluator) => stepSeconds(evaluator) },
  timestamp: {
    parameters: ["vector"],
    async evaluate(evaluator, [operand]) {
      // Only a selector's samples have times of their own. Anything computed has the time of its step.
      if (operand.kind === "instant") return evaluator.select(operand, "timestamp");
      const vector = await evaluator.vector(operand);
      return mapValues(evaluator, vector, (_value, step) => timeAt(evaluator.grid, step) / 1000);
    },
  },
  minute: calendarField((date) => date.getUTCMinutes()),
  hour: calendarField((date) => date.getUTCHours()),
  day_of_week: calendarField((date) => date.getUTCDay()),
  day_of_month: calendarField((date) => date.getUTCDate()),
  day_of_year: calendarField(dayOfYear),
  days_in_month: calendarField(daysInMonth),
  month: calendarField((date) => date.getUTCMonth() + 1),
  year: calendarField((date) => date.getUTCFullYear()),
};
