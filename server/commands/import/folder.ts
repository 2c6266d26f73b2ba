import { closeSync, openSync, readdirSync, readFileSync, readSync, statSync, type Stats } from "node:fs";
import { basename, dirname, join } from "node:path";
import { parse as parseYaml } from "yaml";
import { isJsonObject, type JsonObject } from "../../../schemas/common/json.js";
import { parseJson } from "../../../schemas/common/json-parsing.js";

const HEAD_BYTES = 16 * 1024;
/** A larger file is not read for a run's configuration or state. */
const DESCRIPTION_BYTES = 64 * 1024 ** 2;

/** "checkpoint-900" comes before "checkpoint-1000". */
export const inNaturalOrder = new Intl.Collator("en", { numeric: true }).compare;

/** Training removes files while they are looked at, so one that cannot be read is taken to be absent. */
function unlessUnreadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export function statOf(path: string): Stats | undefined {
  return unlessUnreadable(() => statSync(path));
}

export function headOf(path: string): Buffer {
  const head = Buffer.alloc(HEAD_BYTES);
  const length = unlessUnreadable(() => {
    const file = openSync(path, "r");
    try {
      return readSync(file, head);
    } finally {
      closeSync(file);
    }
  });
  return head.subarray(0, length ?? 0);
}

export function textOf(path: string): string | undefined {
  const size = statOf(path)?.size ?? Infinity;
  return size > DESCRIPTION_BYTES ? undefined : unlessUnreadable(() => readFileSync(path, "utf8"));
}

/** What a JSON or YAML file holds, or nothing if it is missing or half written. */
export function settingsOf(path: string): JsonObject {
  const text = textOf(path) ?? "";
  const parse = (): unknown =>
    path.endsWith(".json") ? parseJson(text) : parseYaml(text, { logLevel: "error", uniqueKeys: false });
  // YAML has values that JSON lacks, and may refer to itself.
  const settings = unlessUnreadable(() => JSON.parse(JSON.stringify(parse())));
  return isJsonObject(settings) ? settings : {};
}

/** A folder as it was when it was first looked into. Its files and folders are given by their whole paths. */
export class Folder {
  readonly name: string;
  #entries?: { files: string[]; folders: Folder[] };

  constructor(
    readonly path: string,
    private above?: Folder,
  ) {
    this.name = basename(path);
  }

  get parent(): Folder {
    return (this.above ??= new Folder(dirname(this.path)));
  }

  get folders(): Folder[] {
    return this.#list().folders;
  }

  files(pattern = /./): string[] {
    return this.#list().files.filter((path) => pattern.test(basename(path)));
  }

  filesBelow(levels = 16): string[] {
    return [
      ...this.files(),
      ...(levels > 0 ? this.folders.flatMap((folder) => folder.filesBelow(levels - 1)) : []),
    ];
  }

  file(name: string): string | undefined {
    return this.#list().files.includes(join(this.path, name)) ? join(this.path, name) : undefined;
  }

  folder(name: string): Folder | undefined {
    return this.folders.find((folder) => folder.name === name);
  }

  settings(name: string): JsonObject {
    return settingsOf(join(this.path, name));
  }

  #list(): { files: string[]; folders: Folder[] } {
    if (this.#entries !== undefined) return this.#entries;
    const entries = unlessUnreadable(() => readdirSync(this.path, { withFileTypes: true })) ?? [];
    this.#entries = { files: [], folders: [] };
    for (const entry of entries.sort((one, other) => inNaturalOrder(one.name, other.name))) {
      const path = join(this.path, entry.name);
      const target = entry.isSymbolicLink() ? statOf(path) : entry;
      if (entry.name.startsWith(".")) continue;
      if (target?.isDirectory()) this.#entries.folders.push(new Folder(path, this));
      else if (target?.isFile()) this.#entries.files.push(path);
    }
    return this.#entries;
  }
}
