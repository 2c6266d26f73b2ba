// What a run sends, at so many seconds after T.
export const T = Date.UTC(2026, 0, 1) / 1000;

export const sample = (run_id, name, value, step, second = step, rest = {}) => ({
  run_id,
  name,
  value,
  step,
  timestamp: T + second,
  ...rest,
});
export const event = (run_id, name, second, metadata = {}, rest = {}) => ({
  type: "event",
  run_id,
  name,
  timestamp: T + second,
  metadata,
  ...rest,
});
