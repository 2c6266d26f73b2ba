import { locate, MODELS_FOLDER } from "../../conventions/mlflow/locations.js";
import type { Artifacts } from "../../platform/artifacts/artifacts.js";

export interface FileInfo {
  path: string;
  is_dir: boolean;
  file_size?: number;
}

/** What lies directly in the folder at one of MLflow's paths, by name. A file has nothing in it. */
export async function listFolder(
  artifacts: Artifacts,
  tenant: string,
  location: string,
): Promise<FileInfo[]> {
  const { owner, path: folder } = locate(location);
  const entries = new Map<string, FileInfo>();
  for (const { path, size } of await artifacts.list(tenant, owner, folder)) {
    const [name, ...deeper] = path.slice(folder === "" ? 0 : folder.length + 1).split("/");
    if (name === "" || (folder === "" && name === MODELS_FOLDER)) continue;
    entries.set(
      name,
      deeper.length > 0 ? { path: name, is_dir: true } : { path: name, is_dir: false, file_size: size },
    );
  }
  return [...entries.values()];
}
