import { sleep } from "../../platform/process/waiting.js";
import { Schema } from "../../platform/store/migrate.js";
import type { Platform } from "../../platform/platform.js";
import { messageOf } from "../../schemas/common/errors.js";
import type { Feature } from "./feature.js";

const CHECK_MILLIS = 60_000;

async function watchForNewReplicas(
  { store, logger }: Platform,
  cluster: string,
  signal: AbortSignal,
): Promise<void> {
  const schema = new Schema(store, cluster);
  let lastProblem: string | undefined;
  for (;;) {
    await sleep(CHECK_MILLIS, signal);
    if (signal.aborted) return;
    try {
      const tables = await schema.completeReplicas();
      if (tables.length > 0)
        logger.info(`Asked the ClickHouse servers that lack them to make ${tables.join(", ")}.`);
      lastProblem = undefined;
    } catch (error) {
      const problem = messageOf(error);
      if (problem !== lastProblem)
        logger.warn(`Cannot tell whether every replica has the tables: ${problem}`);
      lastProblem = problem;
    }
  }
}

/** Gives the tables to a ClickHouse server that joins the cluster while Cupel runs. */
export const replicas: Feature = ({ config, platform, draining, has }) => {
  const cluster = config.clickhouseCluster;
  if (cluster !== undefined && has("process")) void watchForNewReplicas(platform, cluster, draining);
  return [];
};
