import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export const projectRoot = resolve(import.meta.dirname, "../..");

export function scratchFolder() {
  const path = mkdtempSync(join(tmpdir(), "cupel-test-"));
  return { path, remove: () => rmSync(path, { recursive: true, force: true, maxRetries: 3 }) };
}

/** Repeats `check` until it stops throwing, and gives its result. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMillis = 60_000): Promise<T> {
  const deadline = Date.now() + timeoutMillis;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(100);
    }
  }
}

const running = new Set<Program>();

export function killLeftovers() {
  for (const program of running) program.signal("SIGKILL");
}
process.on("exit", killLeftovers);

/** A child process in a group of its own, so that a signal also reaches what it started. */
export class Program {
  readonly child: ChildProcess;
  readonly exited: Promise<number | null>;
  stdout = "";
  stderr = "";

  constructor(
    command: string,
    args: string[],
    options: { env?: NodeJS.ProcessEnv; cwd?: string; stdin?: "ignore" } = {},
  ) {
    const env = { ...process.env, ...options.env };
    this.child = spawn(command, args, {
      cwd: options.cwd ?? projectRoot,
      env,
      detached: true,
      stdio: [options.stdin ?? "pipe", "pipe", "pipe"],
    });
    this.child.stdout!.setEncoding("utf8").on("data", (text) => (this.stdout += text));
    this.child.stderr!.setEncoding("utf8").on("data", (text) => (this.stderr += text));
    this.exited = once(this.child, "close").then(([code]) => code);
    running.add(this);
    void this.exited.finally(() => running.delete(this));
  }

  get isRunning() {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  async waitForOutput(pattern: RegExp, timeoutMillis = 120_000) {
    const deadline = Date.now() + timeoutMillis;
    for (;;) {
      const match = pattern.exec(this.stdout + this.stderr);
      if (match) return match;
      if (!running.has(this) || Date.now() > deadline) {
        this.signal("SIGKILL");
        throw new Error(`Never saw ${pattern} in:\n${this.stdout}${this.stderr}`);
      }
      await sleep(10);
    }
  }

  signal(signal: NodeJS.Signals) {
    if (this.isRunning) process.kill(-this.child.pid!, signal);
  }

  stop(signal: NodeJS.Signals = "SIGTERM") {
    this.signal(signal);
    return this.exited;
  }

  async finished() {
    const code = await this.exited;
    return { code, stdout: this.stdout, stderr: this.stderr };
  }
}
