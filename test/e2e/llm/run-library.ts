// Runs the conversation with real libraries against the stand-in provider and a Cupel, and records what they send.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { messages } from "../../../ingest/otlp/messages.js";
import { fromBinary } from "../../../platform/protobuf/from-binary.js";
import { WireReader } from "../../../platform/protobuf/reader.js";
import { startHttpServer } from "../../support/http-server.js";
import { Program, projectRoot, scratchFolder } from "../../support/processes.js";
import type { Recording, Setup } from "./libraries.js";
import { startProvider } from "./provider.js";
import { EXPERIMENT } from "./truth.js";

const apps = join(import.meta.dirname, "apps");
const home = join(projectRoot, ".cache/llm-libraries");
const python = join(home, "python/bin/python");
const nodeFolder = join(home, "node");

/** The libraries have an environment of their own, since they are large and their versions clash with others. */
export function installLibraries() {
  const run = (command: string, args: string[], cwd = home) =>
    execFileSync(command, args, { cwd, stdio: "inherit" });
  mkdirSync(nodeFolder, { recursive: true });
  run("python3", ["-m", "venv", "python"]);
  const quietly = ["--quiet", "--disable-pip-version-check"];
  run(python, ["-m", "pip", "install", ...quietly, "--no-deps", "-r", join(apps, "requirements.txt")]);
  for (const file of ["package.json", "conversation.mjs"]) cpSync(join(apps, file), join(nodeFolder, file));
  run("npm", ["install", "--silent", "--ignore-scripts", "--no-audit", "--no-fund"], nodeFolder);
}

/** Every address is on loopback, and every library's own usage reporting is off. */
function environment(provider: string, cupel: string, key: string, folder: string) {
  return {
    OPENAI_BASE_URL: `${provider}/v1`,
    OPENAI_API_KEY: "unused",
    OTEL_SERVICE_NAME: "travel-guide",
    OTEL_RESOURCE_ATTRIBUTES: `experiment_id=${EXPERIMENT}`,
    OTEL_EXPORTER_OTLP_ENDPOINT: cupel,
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${cupel}/v1/traces`,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/protobuf",
    OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT: "true",
    LANGFUSE_HOST: cupel,
    LANGFUSE_PUBLIC_KEY: "any",
    LANGFUSE_SECRET_KEY: key,
    LANGSMITH_TRACING: "false",
    LANGSMITH_ENDPOINT: cupel,
    MLFLOW_TRACKING_URI: `file://${folder}`,
    MLFLOW_DISABLE_TELEMETRY: "true",
    MLFLOW_MODEL_CATALOG_URI: "",
    TRACELOOP_TELEMETRY: "false",
    DO_NOT_TRACK: "true",
  };
}

/** A stack trace names this machine's folders, and no test reads one. */
function withoutThisMachine(key: string, value: unknown) {
  if (typeof value === "number" && key.endsWith("UnixNano")) return `${value}000`;
  if (typeof value !== "string") return value;
  return value.replace(/Traceback \(most recent[^]*|\n {4}at [^]*/, "(stack)").replaceAll(hostname(), "host");
}

function asJson(path: string, bytes: Buffer): object {
  const reader = new WireReader(bytes);
  const request = path.endsWith("logs")
    ? fromBinary(reader, messages.LogsRequest)
    : fromBinary(reader, messages.TracesRequest);
  return JSON.parse(JSON.stringify(request, withoutThisMachine));
}

/** Passes requests on to Cupel byte for byte. */
function startTap(cupel: string, requests: Recording["requests"], refusals: string[]) {
  return startHttpServer(async (request, response) => {
    const path = request.url!;
    const { host: _host, "transfer-encoding": _chunked, ...headers } = request.headers;
    const bytes = await buffer(request);
    const answer = await fetch(`${cupel}${path}`, {
      method: request.method,
      headers: headers as Record<string, string>,
      body: bytes.length > 0 ? new Uint8Array(bytes) : undefined,
    });
    if (/\/v1\/(traces|logs)$/.test(path)) {
      requests.push({ path, body: asJson(path, headers["content-encoding"] ? gunzipSync(bytes) : bytes) });
    }
    if (!answer.ok) refusals.push(`${request.method} ${path}: ${answer.status}`);
    response.writeHead(answer.status, { "content-type": answer.headers.get("content-type") ?? "" });
    response.end(Buffer.from(await answer.arrayBuffer()));
  });
}

export async function runLibrary({ parts }: Setup, cupel: string, key: string) {
  const requests: Recording["requests"] = [];
  const refusals: string[] = [];
  const [provider, tap] = await Promise.all([startProvider(), startTap(cupel, requests, refusals)]);
  const folder = scratchFolder();
  try {
    const env = {
      ...environment(provider.url, tap.url, key, folder.path),
      // Langfuse's SDK must get in by its secret key alone.
      ...(parts.join() !== "openai,langfuse" && { OTEL_EXPORTER_OTLP_HEADERS: `x-api-key=${key}` }),
    };
    const [command, ...args] =
      parts[0] === "vercel"
        ? [process.execPath, join(nodeFolder, "conversation.mjs")]
        : [python, join(apps, "conversation.py"), ...parts];
    const { code, stderr } = await new Program(command, args, { env, cwd: folder.path }).finished();
    if (code !== 0) throw new Error(`${parts.join(" with ")} failed:\n${stderr}`);
    return { recording: { books: provider.books, requests }, refusals };
  } finally {
    folder.remove();
    await Promise.all([provider.stop(), tap.stop()]);
  }
}
