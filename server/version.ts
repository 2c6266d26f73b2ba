import { readFileSync } from "node:fs";

// This file runs from dist/server.
const manifest = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"));

export const version: string = manifest.version;
