import { expect } from "vitest";

/** Compares nested lists of numbers. */
export function expectClose(actual, expected, digits = 8) {
  const close = (value) => (Array.isArray(value) ? value.map(close) : expect.closeTo(value, digits));
  expect(actual).toEqual(close(expected));
}
