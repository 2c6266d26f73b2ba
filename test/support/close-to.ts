import { expect } from "vitest";

/** Where two numbers are close, gives the expected one, so that a failure shows only real differences. */
function forgive(actual: unknown, expected: unknown, tolerance: number): unknown {
  if (typeof actual === "number" && typeof expected === "number") {
    return Math.abs(actual - expected) <= tolerance * Math.max(1, Math.abs(expected)) ? expected : actual;
  }
  if (typeof actual !== "object" || actual === null || typeof expected !== "object" || expected === null)
    return actual;
  const entries = Object.entries(actual).map(([key, value]) => {
    const counterpart = Object.getOwnPropertyDescriptor(expected, key)?.value;
    return [key, forgive(value, counterpart, tolerance)];
  });
  return Array.isArray(actual) ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

/** Deep equality, up to the rounding of floating-point arithmetic. */
export function expectClose(actual: unknown, expected: unknown, tolerance = 1e-9) {
  expect(forgive(actual, expected, tolerance)).toEqual(expected);
}
