// Hosts that stay.
import type { Bench } from "../bench.js";
import { holdContest } from "../contest.js";

export const run = (bench: Bench) => holdContest(bench);
