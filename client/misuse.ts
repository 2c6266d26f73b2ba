// Checks of the arguments that a caller without types can get wrong.

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The value itself is left out, so that a mistake in a loop is one message and not thousands. */
function kindOf(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  if (Array.isArray(value)) return "an array";
  if (typeof value === "number" && !Number.isInteger(value)) return "a number that is not whole";
  if (typeof value === "number" && value < 0) return "a negative number";
  return typeof value === "object" ? "an object" : `a ${typeof value}`;
}

export function misuse(call: string, argument: string, given: unknown, wanted: string): TypeError {
  return new TypeError(`${call}(): ${argument} is ${kindOf(given)}. Pass ${wanted}.`);
}

export function checkName(call: string, name: unknown): void {
  if (typeof name !== "string") throw misuse(call, '"name"', name, "a string");
}

/** An object may be left out. */
export function checkObject(call: string, argument: string, given: unknown): void {
  if (given != null && !isObject(given)) throw misuse(call, `"${argument}"`, given, "an object");
}

export function checkStep(call: string, step: unknown): void {
  const number = typeof step === "bigint" ? Number(step) : step;
  if (step != null && !(Number.isSafeInteger(number) && (number as number) >= 0))
    throw misuse(call, '"step"', step, "a whole number from 0");
}

/** For the options of a metric, an event or a run, and for a context. */
export function checkOptions(call: string, options: unknown, argument = "options"): void {
  checkObject(call, argument, options);
  if (!isObject(options)) return;
  checkStep(call, options.step);
  checkObject(call, "tags", options.tags);
  checkObject(call, "metadata", options.metadata);
  checkObject(call, "measurements", options.measurements);
}
