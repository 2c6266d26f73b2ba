import { hasColumns, type Tool } from "./tool.js";

const STEPS = "time/total_timesteps";
const START = /^#\{.*"t_start":\s*([\d.]+)/;

/** The logger's `progress.csv` or `progress.json`. */
export const sb3Progress: Tool = {
  name: "Stable-Baselines3",
  wrote: (first) => hasColumns(first, STEPS),
  roleOf({ name, isNumeric }) {
    if (name === STEPS) return "step";
    return isNumeric ? "metric" : undefined;
  },
};

/** A `Monitor`'s file: for each episode its reward `r`, its length `l`, and the seconds `t` since the start. */
export const sb3Monitor: Tool = {
  name: "Stable-Baselines3",
  wrote: (first, head) => START.test(head) && hasColumns(first, "r", "l", "t"),
  roleOf({ name, booleans }) {
    if (name === "t") return "timestamp";
    if (name === "timesteps") return "step";
    return booleans > 0 ? "metric" : undefined;
  },
  reshaper(_options, head) {
    const start = Number(START.exec(head)![1]);
    let timesteps = 0;
    return ({ line, names, cells }) => {
      timesteps += Number(cells[names.indexOf("l")]) || 0;
      const timed = cells.map((cell, index) => (names[index] === "t" ? start + Number(cell) : cell));
      return [{ line, names: ["timesteps", ...names], cells: [timesteps, ...timed] }];
    };
  },
};
