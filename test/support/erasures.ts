import { expect } from "vitest";
import type { Api } from "./api.js";
import { eventually } from "./processes.js";

/** Resolves once the data is hidden. */
export function erase(api: Api, selection: object) {
  return api.call("POST", "/api/v1/erasures", selection);
}

export async function countErasable(api: Api, selection: object) {
  return (await erase(api, { ...selection, dry_run: true })).matched;
}

export function untilErased(api: Api) {
  return eventually(async () => {
    const { erasures } = await api.get("/api/v1/erasures");
    expect(erasures.filter(({ state }) => state !== "erased")).toEqual([]);
    return erasures;
  }, 120_000);
}
