import type { Artifact, ArtifactsReply } from "../../../schemas/runs/artifacts.js";
import type { RunSummary } from "../../../schemas/runs/runs.js";
import { get, path } from "../../api.js";
import { useLoading, type Loading } from "../../loading.js";

export const MOST_FILES = 20_000;

export function routeOfFile(runId: string, file: Artifact): string {
  return `${path`/api/v1/runs/${runId}/artifacts`}/${file.path.split("/").map(encodeURIComponent).join("/")}`;
}

/** Loads again whenever the run has logged. */
export function useFiles({ run_id, updated_at }: RunSummary, folder = ""): Loading<Artifact[]> {
  const load = async (signal: AbortSignal): Promise<Artifact[]> => {
    const files: Artifact[] = [];
    let cursor: string | undefined;
    do {
      const page = await get<ArtifactsReply>(
        path`/api/v1/runs/${run_id}/artifacts`,
        { path: folder, cursor },
        signal,
      );
      files.push(...page.artifacts);
      cursor = page.next_cursor ?? undefined;
    } while (cursor !== undefined && files.length < MOST_FILES);
    return files;
  };
  return useLoading(load, [run_id, updated_at, folder]);
}
