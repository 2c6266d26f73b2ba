#!/usr/bin/env node
// ClickHouse queries, log flushes and gzip all wait in libuv's pool, whose default of 4 threads would
// let slow queries hold up acknowledgements. Its size is read on first use, before any ES module loads.
process.env.UV_THREADPOOL_SIZE ??= "32";

import("../dist/server/main.js");
