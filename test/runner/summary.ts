import type { UserConsoleLog } from "vitest";
import { MinimalReporter, type TestCase, type TestModule, type TestSpecification } from "vitest/node";
import { groupedBy } from "../../analysis/collections.js";
import { SKIP_NOTICE } from "../support/prerequisites.js";
import { allTestFiles, quickTestFiles } from "./quick.js";

const PROGRESS_LINES = 10;
const SLOWEST_SHOWN = 3;

const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** The output of `npm test`: some progress, each failure in full, Vitest's totals, and last what was skipped and why. */
export default class Summary extends MinimalReporter {
  private files = 0;
  private filesDone = 0;
  /** What each file said that it lacks, by the file's id. */
  private readonly remedies = new Map<string | undefined, Set<string>>();

  override onTestRunStart(specifications: readonly TestSpecification[]): void {
    super.onTestRunStart(specifications);
    this.files = specifications.length;
  }

  override onUserConsoleLog(log: UserConsoleLog, taskState?: "failed"): void {
    const fileId = this.ctx.state.idMap.get(log.taskId ?? "")?.file.id ?? log.taskId;
    for (const line of log.content.split("\n").filter((text) => text.startsWith(SKIP_NOTICE)))
      this.remedies.set(
        fileId,
        (this.remedies.get(fileId) ?? new Set()).add(line.slice(SKIP_NOTICE.length, -1)),
      );
    super.onUserConsoleLog(log, taskState);
  }

  override onTestModuleEnd(module: TestModule): void {
    super.onTestModuleEnd(module);
    if (++this.filesDone % Math.max(PROGRESS_LINES, Math.ceil(this.files / PROGRESS_LINES)) === 0)
      this.log(
        ` ${this.filesDone} of ${this.files} files, ${Math.round((performance.now() - this.start) / 1000)} s`,
      );
  }

  override onTestRunEnd(...end: Parameters<MinimalReporter["onTestRunEnd"]>): void {
    super.onTestRunEnd(...end);
    const [modules] = end;
    if (modules.length === 0) return;
    this.logSlowest(modules);
    this.logSkipped(modules);
  }

  private logSlowest(modules: readonly TestModule[]): void {
    const slowest = modules
      .map((module) => ({ file: module.relativeModuleId, seconds: module.diagnostic().duration / 1000 }))
      .toSorted((left, right) => right.seconds - left.seconds)
      .slice(0, SLOWEST_SHOWN);
    this.log(
      `Slowest: ${slowest.map(({ file, seconds }) => `${file} (${Math.round(seconds)} s)`).join(", ")}\n`,
    );
  }

  private logSkipped(modules: readonly TestModule[]): void {
    const skipped = modules.flatMap((module) => [...module.children.allTests("skipped")]);
    const groups = groupedBy(skipped, (test) => this.reasonToSkip(test));
    for (const [reason, tests] of groups) {
      const files = groupedBy(tests, (test) => test.module.relativeModuleId);
      const lines = files.map(([file, { length }]) => `  ${file}: ${counted(length, "test")}`);
      this.log([`Skipped. ${reason}:`, ...lines.sort()].join("\n"));
    }
    if (this.isQuick) {
      const leftOut = counted(allTestFiles().length - quickTestFiles().length, "file");
      this.log(`Skipped. ${leftOut} start a server or another program. To run them, use npm test.`);
    } else if (skipped.length === 0) this.log("Nothing was skipped.");
  }

  private get isQuick(): boolean {
    return this.ctx.vite.config.mode === "quick";
  }

  private reasonToSkip(test: TestCase): string {
    const result = test.result();
    const pattern = this.ctx.config.testNamePattern;
    const remedies = [...(this.remedies.get(test.module.id) ?? [])];
    if (result.state === "skipped" && result.note) return result.note;
    if (pattern && !pattern.test(test.fullName.replaceAll(" > ", " ")))
      return `Their names do not match ${pattern}`;
    if (this.isQuick && test.tags.includes("slow")) return "These are tagged slow. To run them, use npm test";
    if (remedies.length > 0) return `To run these, ${remedies.join("; and ")}`;
    if (test.module.state() === "failed") return "Their set-up failed, as shown above";
    return "These give no reason, which they should do through test/support/prerequisites.ts";
  }
}
