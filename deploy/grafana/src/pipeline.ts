import { figure, graph, percentiles, rate, total, type DashboardDesign } from "./design.js";

const own = (name: string): string => `${name}{job="cupel", instance=~"$instance"}`;
const backlog = `max by (partition) (${own("cupel_backlog_records")})`;

export const pipeline: DashboardDesign = {
  uid: "cupel-pipeline",
  title: "Pipeline health",
  description: "Cupel's own metrics. Needs --self-scrape-seconds.",
  variables: { instance: 'up{job="cupel"}' },
  rows: {
    Overview: [
      figure("Processes", "none", `count(${own("up")})`),
      figure("Backlog", "short", `sum(${backlog})`),
      figure("Rejected items", "short", `${total(own("cupel_ingest_rejected_total"))} or vector(0)`),
      figure("Records that failed", "short", `${total(own("cupel_poisoned_records_total"))} or vector(0)`),
    ],
    "Log and store": [
      graph("Items accepted", "cps", {
        "{{protocol}}": rate(own("cupel_ingest_accepted_total"), "protocol"),
      }),
      graph("Log records not yet queryable", "short", { "partition {{partition}}": backlog }),
      graph("Rows stored", "rowsps", { "{{table}}": rate(own("cupel_stored_rows_total"), "table") }),
      percentiles("Time to store a range of the log", "s", own("cupel_range_duration_seconds_bucket")),
    ],
    Processes: [
      graph("Requests", "reqps", { "{{status}}": rate(own("cupel_http_requests_total"), "status") }),
      percentiles("Time to answer", "s", own("cupel_http_request_duration_seconds_bucket")),
      graph("Resident memory", "bytes", { "{{instance}}": own("process_resident_memory_bytes") }),
    ],
  },
};
