// What an evaluation asks of the server, beside taking its results.
import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { quote } from "../../schemas/common/errors.js";
import type { ExperimentComparison } from "../../schemas/experiments/experiments.js";
import type { Spend } from "../../schemas/experiments/metrics.js";
import { TASK_EVENT } from "../../schemas/experiments/tasks.js";
import { reportFormatOfExtension, type Plan } from "./definition.js";
import { analysisOf, type Fingerprint } from "./experiment.js";
import type { TaskSummary } from "./journal.js";
import { pathOf, withQuery, type ServerApi } from "./server-api.js";

const LONGEST_CLOCK_WAIT_MS = 2000;

export class ResultsOnServer {
  readonly #ids: string[];

  constructor(
    private readonly api: ServerApi,
    private readonly id: string,
    private readonly plan: Plan,
  ) {
    this.#ids = plan.against === undefined ? [id] : [plan.against, id];
  }

  link(): string {
    return `${this.api.address.url}/#/experiments?${new URLSearchParams(this.#ids.map((id): [string, string] => ["id", id]))}`;
  }

  /** Throws unless the stored baseline can be compared with. Gives a warning if its dataset is another. */
  async checkBaseline(ours: Fingerprint): Promise<string | undefined> {
    const { against } = this.plan;
    if (against === undefined) return undefined;
    const stored = await this.api.findExperiment(against);
    if (stored === undefined) throw new Error(`There is no experiment ${quote(against)} to compare against.`);
    const theirs = stored.metadata?.evaluation as Partial<Fingerprint> | undefined;
    if ((theirs?.conditions?.length ?? 1) > 1)
      throw new Error(
        `The experiment ${quote(against)} has several conditions. A stored baseline needs one.`,
      );
    if (theirs?.dataset === ours.dataset) return undefined;
    return `${quote(against)} ran on another dataset. Items are paired by their ids.`;
  }

  async *tasks(): AsyncGenerator<TaskSummary> {
    type Page = { events: { metadata: TaskSummary }[]; next_cursor: string | null };
    let cursor: string | undefined;
    do {
      const query = { name: TASK_EVENT, experiment_id: this.id, cursor };
      const page = await this.api.request<Page>("GET", withQuery("/api/v1/events", query));
      for (const { metadata } of page.events) yield metadata;
      cursor = page.next_cursor ?? undefined;
    } while (cursor !== undefined);
  }

  spend(): Promise<Spend> {
    return this.api.request("GET", `${pathOf(this.id)}/budget`);
  }

  compare(): Promise<ExperimentComparison> {
    return this.api.request("GET", withQuery("/api/v1/experiments/compare", this.#question()));
  }

  async writeReports(): Promise<void> {
    for (const file of this.plan.report) {
      const format = reportFormatOfExtension.get(file.split(".").pop()!.toLowerCase());
      const path = withQuery("/api/v1/reports", { ...this.#question(), format });
      const report = await (await this.api.download(path)).text();
      await mkdir(dirname(file), { recursive: true });
      await writeFile(file, report);
    }
  }

  /** Results that are timed after the stop are left out, so the server's clock must first pass the last of them. */
  async stop(lastResultMs: number): Promise<void> {
    const response = await this.api.download(pathOf(this.id));
    const { status } = (await response.json()) as { status: string };
    const behind = lastResultMs + 1 - Date.parse(response.headers.get("date") ?? "");
    if (status !== "running" || !(behind < LONGEST_CLOCK_WAIT_MS)) return;
    if (behind > 0) await sleep(behind);
    await this.api.changeExperiment(this.id, "stop");
  }

  #question(): object {
    const baseline = this.plan.against ?? this.plan.baseline;
    return { ids: this.#ids, ...analysisOf(this.plan), baseline };
  }
}
