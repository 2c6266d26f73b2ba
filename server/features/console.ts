import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { route, send, type Call } from "../../platform/http/route.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { isAuthOn } from "../settings/access.js";
import type { Feature } from "./feature.js";

// This file runs from dist/server/features.
const builtFolder = new URL("../../console/", import.meta.url);
const PAGE = "index.html";

const mediaTypes: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
};

const contentSecurityPolicy = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  // A run's images are fetched with the key, and shown from memory.
  "img-src 'self' blob:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

interface BuiltFile {
  plain: Buffer;
  gzipped: Buffer;
}

/** Requests only look names up in what this gives, so none can reach another file. */
async function readBuiltFiles(needsKey: boolean): Promise<Map<string, BuiltFile>> {
  const files = new Map<string, BuiltFile>();
  for (const name of await readdir(builtFolder)) {
    if (!(extname(name) in mediaTypes)) continue;
    let plain = await readFile(new URL(name, builtFolder));
    if (name === PAGE && needsKey)
      plain = Buffer.from(String(plain).replace('data-auth="off"', 'data-auth="on"'));
    files.set(name, { plain, gzipped: await promisify(gzip)(plain) });
  }
  return files;
}

export const webConsole: Feature = ({ config, has }) => {
  if (!has("query")) return [];
  let files: Map<string, BuiltFile> | undefined;

  const serve = async (name: string, { request, reply }: Call<unknown, unknown>): Promise<unknown> => {
    files ??= await readBuiltFiles(isAuthOn(config));
    const file = files.get(name);
    if (file === undefined)
      throw new CupelError("not_found", `The console has no file ${quote(name)}. Open / to load it.`);
    const takesGzip = /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(
      String(request.headers["accept-encoding"]),
    );
    const isNamedByContent = /\.(js|css)$/.test(name);
    const headers = {
      "content-type": mediaTypes[extname(name)],
      "content-security-policy": contentSecurityPolicy,
      "x-content-type-options": "nosniff",
      "referrer-policy": "same-origin",
      "cache-control": isNamedByContent ? "public, max-age=31536000, immutable" : "no-cache",
      vary: "accept-encoding",
      ...(takesGzip && { "content-encoding": "gzip" }),
    };
    return send(reply, { status: 200, headers, body: takesGzip ? file.gzipped : file.plain });
  };

  const open = { method: "GET", scope: "public" } as const;
  return [
    route({ ...open, path: "/", summary: "The console", handle: (call) => serve(PAGE, call) }),
    route({
      ...open,
      path: "/favicon.ico",
      summary: "The console's icon",
      handle: (call) => serve("icon.svg", call),
    }),
    route({
      ...open,
      path: "/console/:file",
      summary: "A file of the console",
      handle: (call) => serve(call.params.file, call),
    }),
  ];
};
