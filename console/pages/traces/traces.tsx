import type { VNode } from "preact";
import type { TracesReply } from "../../../schemas/traces/traces.js";
import { allWindows } from "../../charts/time-ranges.js";
import { Badge } from "../../components/badge.js";
import { Input, Select, Toolbar } from "../../components/fields.js";
import { Page } from "../../components/page.js";
import { LineageChips, Pager, searchField, searchOf } from "../../components/paging.js";
import { Empty, Loaded, NothingYet } from "../../components/states.js";
import { numberColumn, Table, textColumn, type Column } from "../../components/table.js";
import { formatMillis, formatNumber, formatTime } from "../../format.js";
import { useReply } from "../../loading.js";
import { address } from "../../session.js";
import { linkTo, type PageProps } from "../../view.js";

const columns: Column<TracesReply["traces"][number]>[] = [
  { title: "Time", kind: "tight", cell: ({ start }) => formatTime(start) },
  {
    title: "Trace",
    cell: ({ trace_id, name }) => (
      <>
        <a href={linkTo(["trace", trace_id])}>{name || "Unnamed"}</a>{" "}
        <code class="muted">{trace_id.slice(0, 8)}</code>
      </>
    ),
  },
  textColumn("Services", ({ services }) => services.join(", ")),
  {
    title: "Status",
    kind: "tight",
    cell: ({ error_count }) => <Badge word={error_count > 0 ? "error" : "ok"} />,
  },
  numberColumn("Spans", (trace) => trace.span_count, formatNumber),
  numberColumn("Duration", (trace) => trace.duration_ms, formatMillis),
];

export function TracesPage({ view }: PageProps): VNode {
  const loading = useReply<TracesReply>(
    "/api/v1/traces",
    searchOf(view, ["service", "name", "status", "min_duration", "window"]),
  );
  const isUnused = view.search.size === 0 && !loading.isBusy && loading.value?.traces.length === 0;
  return (
    <Page title="Traces" actions={<button onClick={loading.reload}>Refresh</button>}>
      {isUnused ? (
        <NothingYet title="No traces yet">
          Set <code>OTEL_EXPORTER_OTLP_ENDPOINT={address}</code> for any OpenTelemetry SDK.
        </NothingYet>
      ) : (
        <div class="card stack">
          <Toolbar>
            <Input label="Span name" size="wide" {...searchField(view, "name")} />
            <Input label="Service" {...searchField(view, "service")} />
            <Input
              label="Longer than"
              size="short"
              placeholder="500ms"
              {...searchField(view, "min_duration")}
            />
            <Select label="Status" choices={[["", "Any"], "error"]} {...searchField(view, "status")} />
            <Select label="Range" choices={allWindows} {...searchField(view, "window")} />
            <LineageChips view={view} />
          </Toolbar>
          <Loaded from={loading}>
            {({ traces, next_cursor }) => (
              <>
                {traces.length > 0 ? (
                  <Table label="Traces" columns={columns} rows={traces} />
                ) : (
                  <Empty title="No trace matches" />
                )}
                <Pager view={view} next={next_cursor} />
              </>
            )}
          </Loaded>
        </div>
      )}
    </Page>
  );
}
