import type { Api } from "./api.js";

/** The answer to an import, once its rows can be queried. */
export function tryImport(cupel: Api, file: string | Uint8Array, options = "") {
  return cupel.request("POST", `/api/v1/import?wait=true&${options}`, file);
}

export function importFile(cupel: Api, file: string | Uint8Array, options = "") {
  return cupel.call("POST", `/api/v1/import?wait=true&${options}`, file);
}

export async function exportBytes(cupel: Api, options: string) {
  const response = await fetch(`${cupel.url}/api/v1/export?${options}`, { headers: cupel.headers });
  if (!response.ok) throw new Error(await response.text());
  return Buffer.from(await response.arrayBuffer());
}

export async function samplesOf(cupel: Api, name: string) {
  return (await cupel.get(`/api/v1/samples?name=${encodeURIComponent(name)}`)).samples;
}

export async function pairsOf(cupel: Api, name: string) {
  return (await samplesOf(cupel, name)).map(({ step, value }) => [step, value]);
}

export function rolesOf({ columns }) {
  return Object.fromEntries(columns.map(({ name, role }) => [name, role]));
}
