/** Why an answer about cumulative streams may not be the truth. */
export const streamCaveats = {
  ambiguous:
    "A running total fell, or was reported twice at once, without a new start time. Several processes may be " +
    'sending one series, so the increase is an estimate. Give each process its own "service.instance.id".',
  forked:
    "Several processes report under one start time, as forks do. Whatever their parent had counted before " +
    "the fork is counted once for each of them. Set up the SDK after the fork.",
  leftOut:
    "The first reading of a running total is left out, because its start is unknown or long before the range. " +
    "Part of it may belong to the range.",
  spread: "The first reading of a running total covers many rows, and is spread evenly over them.",
} as const;
