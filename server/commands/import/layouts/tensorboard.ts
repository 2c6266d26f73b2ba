import { headOf, type Folder } from "../folder.js";
import { logFiles, type Layout, type LogFile } from "./layout.js";

const EVENT_FILE = /\.tfevents\.(?!.*\.(profile-empty|sagemaker-uploaded)$)|\.tfevents$/;
/** PyTorch's `add_hparams` writes to a folder that is named after the time. */
const HPARAMS_FOLDER = /^\d{10}\.\d+$/;
const PHASE = /^(train|validation|val|valid|eval|test)$/;

export function eventFilesIn(folder: Folder): string[] {
  return folder.files(EVENT_FILE);
}

/** `add_scalars("loss", {"train": …})` writes the tag "loss" to the folder "loss_train". */
function nameOfScalars(folder: Folder): string | undefined {
  const head = headOf(eventFilesIn(folder)[0]).toString("latin1");
  const bytes = Buffer.from(folder.name).toString("latin1");
  for (const { index: length } of bytes.matchAll(/_/g)) {
    // In the file a tag comes after its field's number and its length, and before the number of the value's field.
    const field = `\n${String.fromCharCode(length)}${bytes.slice(0, length)}\x15`;
    const at = head.replaceAll("/", "_").indexOf(field.replaceAll("/", "_"));
    if (at === -1) continue;
    return Buffer.from(
      `${head.slice(at + 2, at + 2 + length)}/${bytes.slice(length + 1)}`,
      "latin1",
    ).toString();
  }
  return undefined;
}

/** The event files of a folder in which the run's own writer put some of its values. */
function partOfRun(part: Folder, run: Folder): LogFile[] {
  const paths = eventFilesIn(part);
  if (paths.length === 0) return [];
  // Keras writes the same names to a folder for each phase.
  const train = run.folder("train");
  const hasPhases =
    train !== undefined &&
    eventFilesIn(train).length > 0 &&
    train.files().every((path) => path.includes("tfevents"));
  if (hasPhases && PHASE.test(part.name))
    return paths.map((path) => ({ path, context: { prefix: `${part.name}/` } }));
  if (eventFilesIn(run).length === 0) return [];
  if (HPARAMS_FOLDER.test(part.name)) return logFiles(...paths);
  const name = nameOfScalars(part);
  return name === undefined ? [] : paths.map((path) => ({ path, context: { name } }));
}

export function eventsOf(folder: Folder): { files: LogFile[]; claims: Folder[] } {
  const parts = folder.folders
    .map((part) => ({ part, files: partOfRun(part, folder) }))
    .filter(({ files }) => files.length > 0);
  // The first file gives the run its id, and training begins before any other phase.
  parts.sort((one, other) => Number(other.part.name === "train") - Number(one.part.name === "train"));
  return {
    files: [...logFiles(...eventFilesIn(folder)), ...parts.flatMap(({ files }) => files)],
    claims: parts.map(({ part }) => part),
  };
}

export const tensorboard: Layout = {
  find(folder) {
    const events = eventsOf(folder);
    return events.files.length === 0 ? undefined : { tool: "TensorBoard", path: folder.path, ...events };
  },
};
