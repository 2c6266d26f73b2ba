import { join } from "node:path";
import type { Api } from "./api.js";
import { projectRoot } from "./processes.js";

/** Lets Python import the client from its source. */
export const pythonPath = { PYTHONPATH: join(projectRoot, "client/python") };

/** The environment that points either client at a server and a tenant. */
export function addressOf({ url, headers }: Api) {
  return { CUPEL_URL: url, CUPEL_TENANT: headers["x-scope-orgid"] ?? "", CUPEL_SPOOL_DIR: "off" };
}
