import type { Reply } from "../../platform/http/route.js";
import type { CupelError } from "../../schemas/common/errors.js";
import type { PromqlError, PromqlErrorType } from "./engine/errors.js";

const statusOfType: Record<PromqlErrorType, number> = {
  bad_data: 400,
  execution: 422,
  canceled: 499,
  timeout: 503,
};

const typeOfStatus = new Map([
  [404, "not_found"],
  [422, "execution"],
  [429, "unavailable"],
  [500, "internal"],
  [503, "unavailable"],
]);

/** Any error in the form of Prometheus' HTTP API. */
export function prometheusError(error: CupelError): Reply {
  // By its field, since a class does not survive the way from the query thread.
  const own = (error as Partial<PromqlError>).errorType;
  const errorType = own ?? typeOfStatus.get(error.status) ?? "bad_data";
  const status = own === undefined ? error.status : statusOfType[own];
  return { status, body: { status: "error", errorType, error: error.message } };
}
