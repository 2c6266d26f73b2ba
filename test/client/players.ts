import { join } from "node:path";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { pythonPath } from "../support/clients.js";
import { Program } from "../support/processes.js";
import { hasPython, python } from "../support/python.js";
import { startHttpServer } from "../support/http-server.js";

/** A client that records only what it is told to, and keeps nothing in the home folder. */
export const plainClient = { ...pythonPath, CUPEL_SPOOL_DIR: "off", CUPEL_OMIT: "all" };

/** Starts Python with this text as its program. */
export function startPython(code: string, env: NodeJS.ProcessEnv, cwd?: string) {
  return new Program(python, ["-c", code], { env: { ...plainClient, ...env }, cwd });
}

function player(language: string, command: string, file: string, isAvailable: boolean) {
  const play = (script: object, env: NodeJS.ProcessEnv) =>
    new Program(command, [join(import.meta.dirname, file), JSON.stringify(script)], {
      env: { ...plainClient, ...env },
    });
  return { language, isAvailable, play };
}

export const players = [
  player("TypeScript", process.execPath, "play.mjs", true),
  player("Python", python, "play.py", hasPython()),
];

export interface Received {
  key: string;
  headers: Record<string, unknown>;
  body: string;
  at: number;
}

/** A stand-in for Cupel that answers as it is told to, and then with 200. "cut" closes the connection. */
export async function startListener(
  answers: (number | "cut" | "hang" | [number, Record<string, string>])[] = [],
) {
  const requests: Received[] = [];
  const { url, stop } = await startHttpServer(async (request, response) => {
    const { headers } = request;
    const body = await text(request);
    const answer = answers[requests.length] ?? 200;
    requests.push({ key: String(headers["idempotency-key"]), headers, body, at: Date.now() });
    if (answer === "cut") request.socket.destroy();
    else if (answer !== "hang") response.writeHead(...([answer].flat() as [number])).end("{}");
  });
  onTestFinished(stop);
  return { url, requests, events: () => requests.flatMap(({ body }) => JSON.parse(body)) };
}
