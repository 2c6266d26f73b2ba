import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import type { Api } from "./api.js";
import { addressOf, pythonPath } from "./clients.js";
import { eventually, Program, projectRoot, scratchFolder } from "./processes.js";
import { python } from "./python.js";

/*
 * Follows a page of the manual as a reader would: top to bottom, in one shell. A fenced block's first line says what it is.
 *
 *   ```sh                        commands, which must all succeed
 *   ```python title="train.py"   a file that the reader saves under that name, in any language
 *   ```text or ```json           part of what the commands before it print, where … stands for anything
 *   ```sh skip                   only for the reader, such as `npm start`; so are blocks in other languages
 */

const DOCUMENTED_URL = "http://127.0.0.1:4318";
const BLOCK_MILLIS = 200_000;

export interface GuideOptions {
  /** Stands in for the documented address, and is `CUPEL_URL`. Leave it out if the page starts its own server. */
  server?: Api;
  /** Other text to replace in commands, files and shown output, such as the ports of servers that the page starts. */
  swaps?: Record<string, string>;
  env?: NodeJS.ProcessEnv;
}

interface Block {
  /** The nearest heading above it. */
  section: string;
  line: number;
  language: string;
  /** The name to save it under. */
  title?: string;
  text: string;
}

function blocksOf(markdown: string): Block[] {
  const blocks: Block[] = [];
  let section = "";
  for (const match of markdown.matchAll(/^#+ (.*)$|^```(\w*)(.*)\n([^]*?)^```$/gm)) {
    const [, heading, language, marks, text] = match;
    if (heading !== undefined) section = heading;
    else if (marks.trim() !== "skip") {
      const line = markdown.slice(0, match.index).split("\n").length;
      blocks.push({ section, line, language, title: /title="(.+?)"/.exec(marks)?.[1], text });
    }
  }
  return blocks;
}

/** White space is not compared, since a page may lay JSON out over several lines. */
export function showsPartOf(shown: string, printed: string): boolean {
  const [parts, whole] = [shown.replace(/\s/g, "").split("…"), printed.replace(/\s/g, "")];
  let position = 0;
  return parts.every((part) => {
    const found = whole.indexOf(part, position);
    position = found + part.length;
    return found !== -1;
  });
}

/** Makes a folder like the reader's clone, where `cupel` is a command and a package, beside the project's other packages. */
function furnish(root: string): string {
  const folder = join(root, "reader");
  mkdirSync(join(folder, "node_modules"), { recursive: true });
  mkdirSync(join(root, "bin"));
  symlinkSync(join(projectRoot, "bin/cupel.cjs"), join(root, "bin/cupel"));
  symlinkSync(join(projectRoot, "node_modules"), join(root, "node_modules"));
  symlinkSync(projectRoot, join(folder, "node_modules/cupel"));
  for (const name of ["client", "deploy", "docs"]) symlinkSync(join(projectRoot, name), join(folder, name));
  return folder;
}

export class Guide {
  /** Where the commands run, and leave their files. */
  readonly folder: string;
  private readonly scratch = scratchFolder();
  private readonly waiting: Block[];
  private readonly shell: Program;
  private commandsRun = 0;
  private lastPrinted = "";

  /** Make it inside a test. When the test ends, so does whatever the page left running. */
  constructor(
    private readonly page: string,
    private readonly options: GuideOptions = {},
  ) {
    const { server, env } = options;
    this.waiting = blocksOf(readFileSync(join(projectRoot, page), "utf8"));
    this.folder = furnish(this.scratch.path);
    const path = [join(this.scratch.path, "bin"), dirname(python), process.env.PATH].join(delimiter);
    this.shell = new Program("bash", ["-e", "-o", "pipefail"], {
      cwd: this.folder,
      env: { PATH: path, ...pythonPath, ...(server && addressOf(server)), ...env },
    });
    // The shell leads a process group of its own, so this reaches only the page's background jobs.
    this.shell.child.stdin!.write("trap 'trap \"\" TERM; kill 0; wait' EXIT\n");
    onTestFinished(async () => {
      this.shell.child.stdin!.end();
      await this.shell.stop();
      this.scratch.remove();
    });
  }

  /** Follows the page to the end of the section with this heading, or to its end. Gives what those commands printed. */
  async follow(through?: string): Promise<string> {
    const last = this.waiting.findLastIndex(({ section }) => through === undefined || section === through);
    if (last === -1) throw new Error(`${this.page} has no blocks left under "${through ?? "any heading"}".`);
    let printed = "";
    for (const { line, language, title, text: written } of this.waiting.splice(0, last + 1)) {
      const [place, text] = [`${this.page}:${line}`, this.swapped(written)];
      if (title !== undefined) this.save(title, text);
      else if (language === "sh") printed += await this.run(text, place);
      else if (["text", "json"].includes(language) && !showsPartOf(text, this.lastPrinted))
        expect(this.lastPrinted, `${place} shows other output`).toBe(text);
    }
    return printed;
  }

  /** Runs commands in the reader's shell, and gives their standard output. */
  async run(commands: string, place = "The test's own command"): Promise<string> {
    const name = join(this.scratch.path, `commands-${++this.commandsRun}`);
    writeFileSync(name, commands);
    this.shell.child.stdin!.write(`. '${name}' </dev/null >'${name}.out' 2>'${name}.err'\n`);
    this.shell.child.stdin!.write(`echo 'finished ${this.commandsRun}.'\n`);
    const read = (file: string) => (existsSync(file) ? readFileSync(file, "utf8") : "");
    try {
      await this.shell.waitForOutput(new RegExp(`finished ${this.commandsRun}\\.`), BLOCK_MILLIS);
    } catch (cause) {
      throw new Error(`${place} failed:\n${commands}\n${read(`${name}.out`)}${read(`${name}.err`)}`, {
        cause,
      });
    }
    await this.catchUp();
    const stdout = read(`${name}.out`);
    this.lastPrinted = stdout + read(`${name}.err`);
    return stdout;
  }

  /** Reads a file that the page's commands wrote. */
  read(file: string): string {
    return readFileSync(join(this.folder, file), "utf8");
  }

  private save(file: string, text: string): void {
    mkdirSync(dirname(join(this.folder, file)), { recursive: true });
    writeFileSync(join(this.folder, file), text);
  }

  private swapped(text: string): string {
    const { server, swaps } = this.options;
    const pairs = Object.entries({ ...(server && { [DOCUMENTED_URL]: server.url }), ...swaps });
    const result = pairs.reduce((changed, [written, used]) => changed.replaceAll(written, used), text);
    // A contributor's own Cupel may be listening there.
    expect(result, `${this.page} needs a swap for a default port`).not.toMatch(/:431[78]\b/);
    return result;
  }

  /** A reader takes longer to paste the next block than the server takes to make the last one's data queryable. */
  private async catchUp(): Promise<void> {
    const { server } = this.options;
    if (server) await eventually(async () => expect((await server.get("/api/v1/stats")).log.backlog).toBe(0));
  }
}
