/* eslint-disable @typescript-eslint/no-explicit-any -- replies are checked by assertions, not by types */
import { expect } from "vitest";
import type { Api } from "./api.js";
import { eventually } from "./processes.js";

export { startReceiver } from "./receiver.js";

export const lossOverTen = {
  metric: "loss",
  group_by: ["run_id"],
  condition: { type: "threshold", op: ">", value: 10 },
};

export function losses(values: (number | string)[], run_id = "r1") {
  return values.map((value) => ({ name: "loss", value, tags: { run_id } }));
}

export function putRule(cupel: Api, id: string, rule: object) {
  return cupel.call("PUT", `/api/v1/rules/${id}`, rule);
}

/** Waits until the tenant's alerts, newest first, have these fields. */
export function expectAlerts(cupel: Api, expected: object[], query = ""): Promise<any[]> {
  return eventually(async () => {
    const { alerts } = await cupel.get(`/api/v1/alerts${query}`);
    expect(alerts).toMatchObject(expected);
    return alerts;
  });
}
