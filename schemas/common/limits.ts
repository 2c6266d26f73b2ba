const MiB = 1024 * 1024;

/** The fixed limits on input and results. docs/reference/limits.md lists them for users. */
export const limits = {
  /** After decompression. `--max-body-bytes` changes it. */
  bodyBytes: 64 * MiB,
  /** One event or span, as JSON. */
  eventBytes: 4 * MiB,
  nesting: 64,
  nameLength: 1024,
  tagKeyLength: 1024,
  tagValueLength: 16_384,
  tagsPerSeries: 256,
  measurementsPerEvent: 10_000,
  idLength: 1024,
  histogramBuckets: 16_384,
  /** Errors listed in one reply. The rest are only counted. */
  errorsPerReply: 100,
  /** Refused items of one request that are kept as dead letters, and how much of each. */
  deadLettersPerRequest: 1000,
  deadLetterCharacters: 65_536,
  resultRows: 500_000,
  pageSize: 100_000,
} as const;
