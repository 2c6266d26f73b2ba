import { CupelError, quote } from "../../../schemas/common/errors.js";

/** Refuses a mistyped baseline. Where there is no group at all, the lack of data is the thing to report. */
export function requireBaselineAmong(groups: Iterable<string>, baseline: string | undefined): void {
  const names = [...new Set(groups)].sort();
  if (baseline === undefined || names.length === 0 || names.includes(baseline)) return;
  const listed = names.map((name) => quote(name)).join(", ");
  throw new CupelError(
    "invalid_request",
    `"baseline" is ${quote(baseline)}, but must be one of the groups: ${listed}.`,
  );
}
