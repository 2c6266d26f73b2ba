// The output of `nvidia-smi --query-gpu=… --format=csv`.
import type { Tool } from "./tool.js";

const READING = /^(utilization|memory|power|temperature|clocks|fan)\.[\w.]+( \[.+\])?$/;
const WHICH_GPU = /^(index|serial|count|pci\..+|(driver|vbios)_version|compute_cap)$/;

export const nvidiaSmi: Tool = {
  name: "nvidia-smi",
  wrote: ({ names }, head) => head.includes(", ") && names.some((name) => READING.test(name)),
  roleOf({ name }) {
    // The performance state changes with the load, and would cut a GPU's series in pieces.
    if (name === "pstate") return "ignored";
    return WHICH_GPU.test(name) ? "tag" : undefined;
  },
};
