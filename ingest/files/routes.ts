import { PassThrough } from "node:stream";
import { standardError } from "../../platform/http/app.js";
import type { Caller } from "../../platform/http/gate.js";
import { route, send, type Reply, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { CupelError } from "../../schemas/common/errors.js";
import { importOptionsSchema, importReplySchema, type ImportProgress } from "../../schemas/files/files.js";
import type { Receiver } from "../receiving/receiver.js";
import { onceQueryable } from "../routes.js";
import type { FileImport, ImportJob } from "./file-import.js";
import type { Upload } from "./upload.js";

const PROGRESS_MILLIS = 500;

export interface ImportParts {
  platform: Platform;
  receiver: Receiver;
  /** Where uploads wait while they are read. */
  folder: string;
  draining: AbortSignal;
  /** Only ever for a half-written line that the same caller now sends whole, so the right to write is enough. */
  eraseImport(caller: Caller, importId: string): Promise<unknown>;
}

async function finish(
  platform: Platform,
  job: ImportJob,
  running: FileImport,
  upload: Upload,
): Promise<Reply> {
  const body = await running.run(upload).finally(() => upload.close());
  // One file of a run may well be empty, or hold only its configuration.
  const mayBeEmpty = job.options.context !== undefined && body.rejected === 0;
  if (body.accepted === 0 && !mayBeEmpty) {
    const file = body.tool === undefined ? "The file" : `The file, from ${body.tool},`;
    const cause = body.errors[0]?.message ?? `${file} has no rows with values.`;
    throw new CupelError("invalid_body", `${cause} Nothing was imported.`, { details: body });
  }
  const reply = { status: 200, body };
  return job.options.wait
    ? onceQueryable(platform.intake, job.tenant, running.writer.positions, reply)
    : reply;
}

/** Lines of progress, which also keep proxies from giving up, and then the reply's body. */
function withProgress(finishing: Promise<Reply>, progress: () => ImportProgress): Reply {
  const lines = new PassThrough();
  const report = (): void =>
    void (lines.writableNeedDrain || lines.write(`${JSON.stringify({ progress: progress() })}\n`));
  const timer = setInterval(report, PROGRESS_MILLIS);
  report();
  void finishing.catch(standardError).then(({ body }) => {
    clearInterval(timer);
    lines.end(`${JSON.stringify(body)}\n`);
  });
  return { status: 200, headers: { "content-type": "application/x-ndjson" }, body: lines };
}

export function importRoutes({ platform, receiver, folder, draining, eraseImport }: ImportParts): Route[] {
  return [
    route({
      method: "POST",
      path: "/api/v1/import",
      scope: "write",
      summary: "Import a table, or a file that a training or evaluation tool wrote",
      query: importOptionsSchema,
      accepts: {
        mediaTypes: [
          "text/csv",
          "text/tab-separated-values",
          "application/json",
          "application/x-ndjson",
          "application/octet-stream",
        ],
      },
      response: importReplySchema,
      async handle({ tenant, caller, query: options, request, reply }) {
        const [{ Upload }, { FileImport }] = await Promise.all([
          import("./upload.js"),
          import("./file-import.js"),
        ]);
        const stopping = new AbortController();
        const stop = (): void => stopping.abort(new Error("the connection or the server was closed"));
        draining.addEventListener("abort", stop, { signal: stopping.signal });
        reply.raw.once("close", stop);

        const upload = await Upload.receive(request.raw, folder);
        const job = {
          tenant,
          options,
          eraseImport: (id: string) => eraseImport(caller, id),
          signal: stopping.signal,
        };
        const running = new FileImport(platform, receiver, job);
        const finishing = finish(platform, job, running, upload);
        const progress = (): ImportProgress => ({ phase: running.phase, done: upload.done });
        return send(reply, options.progress ? withProgress(finishing, progress) : await finishing);
      },
    }),
  ];
}
