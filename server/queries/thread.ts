import { Readable } from "node:stream";
import { asBuffer } from "../../platform/bytes/as-buffer.js";
import { abandonment } from "../../platform/http/forms.js";
import { relayed } from "../../platform/http/relay.js";
import type { Call, Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { withoutLimits } from "../../platform/store/limited.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { lendStore } from "../../platform/threads/remote-store.js";
import { pulled } from "../../platform/threads/remote-streams.js";
import { OnDemandWorker } from "../../platform/threads/worker.js";
import type { BacktestRequest } from "../../processors/alerts/backtest.js";
import type { MatrixValue, QueryRange, QueryResult } from "../../query/prometheus/engine/index.js";
import type { PromqlSettings } from "../../query/prometheus/service.js";
import type { BacktestReply } from "../../schemas/alerts/alerts.js";
import type { Job, Notice, RouteAnswer, Setup, Task } from "./messages.js";
import { Queries } from "./queries.js";

/** The thread's caches end with it, so it must outlast the gap between two refreshes of a dashboard. */
const IDLE_MILLIS = 15 * 60_000;
/** A job stops by itself at its next read or pause. One that computes on for this long is ended with the thread. */
const GRACE_MILLIS = 600;

export interface QueryThreadSettings extends PromqlSettings {
  queryThreadRows: number;
}

/** Keeps queries off the event loop that takes writes. A small store is spared the thread's memory and its start. */
export class QueryThread {
  readonly routes: Route[];
  readonly #here: Queries;
  readonly #worker: OnDemandWorker<Job, unknown, Notice>;
  readonly #downloads = new Set<number>();
  #nextId = 0;
  #rowsFound?: Promise<number>;
  #rowsAdded = 0;

  constructor(
    private readonly platform: Platform,
    private readonly settings: QueryThreadSettings,
  ) {
    const { store, progress, documents } = platform;
    const { promqlMaxSamples, promqlTimeoutSeconds, promqlCacheBytes } = settings;
    const setup: Setup = {
      store: { kind: store.kind, database: store.database },
      settings: { promqlMaxSamples, promqlTimeoutSeconds, promqlCacheBytes },
    };
    this.#worker = new OnDemandWorker(new URL("./worker.js", import.meta.url), {
      data: setup,
      idleMillis: IDLE_MILLIS,
      graceMillis: GRACE_MILLIS,
      isNeeded: () => this.#downloads.size > 0,
      onStart: (worker) => lendStore(worker, store),
    });
    this.#here = new Queries(platform, settings);
    this.routes = this.#here.routes.map((route, index) => ({
      ...route,
      handle: async (call) =>
        (await this.#isLarge()) ? this.#relay(route, index, call) : route.handle(call),
    }));

    progress.on("commit", (commit) => {
      this.#rowsAdded += commit.rows;
      this.#worker.tell({ kind: "commit", commit });
    });
    progress.on("awaited", (tenant) => this.#worker.tell({ kind: "awaited", tenant }));
    progress.on("deleted", () => this.#worker.tell({ kind: "deleted" }));
    documents.on("changed", (collection) => this.#worker.tell({ kind: "documents", collection }));
  }

  async backtest(request: BacktestRequest, signal: AbortSignal): Promise<BacktestReply> {
    if (!(await this.#isLarge())) return this.#here.backtest(request);
    return this.#run(this.#nextId++, { kind: "backtest", request }, signal);
  }

  /** Evaluates PromQL, for alert rules. */
  async range(tenant: string, query: string, range: QueryRange): Promise<QueryResult<MatrixValue>> {
    if (!(await this.#isLarge())) return this.#here.promql.range(tenant, query, range);
    return this.#run(this.#nextId++, { kind: "promql", tenant, query, range });
  }

  async close(): Promise<void> {
    await Promise.all([this.#worker.close(), this.#here.close()]);
  }

  /** Other nodes fill a shared store unseen, so it always counts as large. */
  async #isLarge(): Promise<boolean> {
    const { store } = this.platform;
    const { queryThreadRows } = this.settings;
    if (store.kind === "server" || this.#rowsAdded >= queryThreadRows) return true;
    this.#rowsFound ??= selectRows<{ total: number }>(
      withoutLimits(store),
      sql`SELECT sum(rows) AS total FROM system.parts WHERE database = ${store.database} AND active`,
    ).then(
      ([{ total }]) => total,
      () => Infinity,
    );
    return (await this.#rowsFound) + this.#rowsAdded >= queryThreadRows;
  }

  async #run<Result>(id: number, task: Task, signal?: AbortSignal): Promise<Result> {
    await this.platform.deletions.refresh();
    signal?.throwIfAborted();
    const abandon = (): void => this.#worker.tell({ kind: "over", id });
    signal?.addEventListener("abort", abandon);
    try {
      return (await this.#worker.run({ ...task, id, now: this.platform.clock.now() }, [], signal)) as Result;
    } finally {
      signal?.removeEventListener("abort", abandon);
    }
  }

  async #relay(
    route: Route,
    index: number,
    call: Call<unknown, unknown>,
  ): Promise<Buffer | Readable | undefined> {
    const { reply } = call;
    const signal = abandonment(reply);
    const id = this.#nextId++;
    const task = {
      kind: "route",
      index,
      call: await relayed(route, call, await this.platform.gaps.caveats()),
    } as const;
    const { status, headers, bytes, isDownload } = await this.#run<RouteAnswer>(id, task, signal);
    reply.code(status ?? reply.statusCode).headers(headers);
    if (!isDownload) return bytes && asBuffer(bytes);

    const end = (): void => {
      this.#downloads.delete(id);
      this.#worker.tell({ kind: "over", id });
    };
    this.#downloads.add(id);
    if (reply.raw.destroyed) end();
    else reply.raw.once("close", end);
    const pull = async (): Promise<Uint8Array | undefined> =>
      (await this.#run<{ bytes?: Uint8Array }>(id, { kind: "pull" }, signal)).bytes;
    return Readable.from(pulled(pull), { objectMode: false });
  }
}
