// Commands for people to copy. They name the key by its variable, and never hold it.
import { address, isAuthOn, tenant } from "./session.js";

function quoted(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

export function curlCommand(route: string, body?: unknown): string {
  const lines = [`curl ${quoted(address + route)}`];
  if (isAuthOn) lines.push('-H "Authorization: Bearer $CUPEL_API_KEY"');
  if (tenant !== null) lines.push(`-H ${quoted(`X-Scope-OrgID: ${tenant}`)}`);
  if (body !== undefined)
    lines.push("-H 'Content-Type: application/json'", `-d ${quoted(JSON.stringify(body))}`);
  return lines.join(" \\\n  ");
}

/** Works in Cupel's folder, whether or not `cupel` is on the path. */
export function cupelCommand(words: string): string {
  const tenantFlag = tenant === null ? "" : ` --tenant ${quoted(tenant)}`;
  return `node bin/cupel.cjs ${words} --url ${quoted(address)}${tenantFlag}`;
}
