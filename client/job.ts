// Finds this process's place in a distributed job, and the id on which the job's processes agree.
import { createHash, randomUUID } from "node:crypto";
import { dirname } from "node:path";
import type { Problems } from "./problems.js";

export interface Place {
  rank: number;
  worldSize: number;
  localRank: number;
}

/** Rank, number of ranks, and rank on this machine. The innermost launcher comes first. */
const PLACE_VARIABLES = [
  ["RANK", "WORLD_SIZE", "LOCAL_RANK"],
  ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"],
  ["PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"],
  ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"],
  ["SLURM_PROCID", "SLURM_NTASKS", "SLURM_LOCALID"],
];
const JOB_VARIABLES = [
  "SLURM_JOB_ID",
  "SLURM_STEP_ID",
  "TORCHELASTIC_RUN_ID",
  "PMIX_NAMESPACE",
  "OMPI_MCA_ess_base_jobid",
];

let runsStarted = 0;

function variable(name: string): string | undefined {
  const { env } = process;
  // Slurm gives a batch script the variables of its whole allocation, though it is one process.
  const isBatchScript = env.ENVIRONMENT === "BATCH" && env.SLURM_STEP_ID === undefined;
  return (name.startsWith("SLURM") && isBatchScript) || env[name] === "none"
    ? undefined
    : env[name] || undefined;
}

function numberIn(name: string): number | undefined {
  return /^\d+$/.test(variable(name) ?? "") ? Number(variable(name)) : undefined;
}

/** Nothing for a process that works alone. */
export function findPlace(): Place | undefined {
  for (const names of PLACE_VARIABLES) {
    const [rank, worldSize, localRank] = names.map(numberIn);
    if (rank === undefined || worldSize === undefined) continue;
    return worldSize < 2 ? undefined : { rank, worldSize, localRank: localRank ?? rank };
  }
  return undefined;
}

/** What all ranks of this job have in their environment, and no other job has. */
function jobMarks({ worldSize }: Place): string[] {
  const marks = JOB_VARIABLES.filter(variable).map((name) => `${name}=${variable(name)}`);
  const errorFile = variable("TORCHELASTIC_ERROR_FILE");
  // <a folder that torchrun makes for each launch>/attempt_0/<rank>/error.json
  if (errorFile && numberIn("LOCAL_WORLD_SIZE") === worldSize)
    marks.push(dirname(dirname(dirname(errorFile))));
  return marks;
}

/** The id of the next run that is started without one. A job's ranks get the same ids, turn by turn. */
export function newRunId(place: Place | undefined, problems: Problems): string {
  const turn = runsStarted++;
  const given = process.env.CUPEL_RUN_ID;
  if (given) return turn === 0 ? given : `${given}-${turn + 1}`;
  if (place === undefined) return randomUUID();
  const marks = jobMarks(place);
  if (marks.length === 0) {
    problems.report(
      "Nothing names this job, so each of its ranks makes a run. Set CUPEL_RUN_ID for all of them.",
    );
    return randomUUID();
  }
  const digest = createHash("sha256")
    .update([...marks, turn].join("\n"))
    .digest("hex");
  return digest.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5");
}
