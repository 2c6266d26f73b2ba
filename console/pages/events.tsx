import type { VNode } from "preact";
import type { Lineage } from "../../schemas/traces/lineage.js";
import { allWindows } from "../charts/time-ranges.js";
import { Badge } from "../components/badge.js";
import { Input, Select, Toolbar } from "../components/fields.js";
import { LineageLinks } from "../components/lineage-links.js";
import { Page } from "../components/page.js";
import { LineageChips, Pager, searchField, searchOf } from "../components/paging.js";
import { Empty, Loaded, NothingYet } from "../components/states.js";
import { Table, type Column } from "../components/table.js";
import { formatTags, formatTime, formatValue } from "../format.js";
import { useReply } from "../loading.js";
import type { PageProps } from "../view.js";

interface StoredEvent extends Lineage {
  name: string;
  timestamp: string;
  severity: string;
  body?: unknown;
  measurements?: object;
  metadata?: object;
}

const GIST_LENGTH = 200;

function gistOf({ body, measurements, metadata }: StoredEvent): string {
  const gist = body === undefined ? formatTags({ ...measurements, ...metadata }) : formatValue(body);
  return gist.slice(0, GIST_LENGTH);
}

const columns: Column<StoredEvent>[] = [
  {
    title: "Time",
    kind: "tight",
    cell: ({ timestamp }) => (
      <time dateTime={timestamp} title={timestamp}>
        {formatTime(timestamp)}
      </time>
    ),
  },
  { title: "Severity", kind: "tight", cell: ({ severity }) => <Badge word={severity} /> },
  {
    title: "Event",
    cell: (event) => (
      <details key={event.timestamp}>
        <summary class="one-line clipped">
          <b>{event.name}</b> <span class="muted">{gistOf(event)}</span>
        </summary>
        <pre>{JSON.stringify(event, null, 2)}</pre>
      </details>
    ),
  },
  { title: "Belongs to", cell: (event) => <LineageLinks of={event} /> },
];

export function EventsPage({ view }: PageProps): VNode {
  const search = searchOf(view, ["text", "name", "min_severity", "window"]);
  const loading = useReply<{ events: StoredEvent[]; next_cursor: string | null }>("/api/v1/events", search);
  const isUnused = view.search.size === 0 && !loading.isBusy && loading.value?.events.length === 0;
  return (
    <Page title="Events" actions={<button onClick={loading.reload}>Refresh</button>}>
      {isUnused ? (
        <NothingYet title="No events yet">
          Events and OpenTelemetry logs appear here, whole and searchable.
        </NothingYet>
      ) : (
        <div class="card stack">
          <Toolbar>
            <Input
              label="Contains"
              type="search"
              size="wide"
              placeholder="Any text"
              {...searchField(view, "text")}
            />
            <Input label="Name" placeholder="run.*" {...searchField(view, "name")} />
            <Select
              label="Least severity"
              choices={[["", "Any"], "info", "warning", "error", "critical"]}
              {...searchField(view, "min_severity")}
            />
            <Select label="Range" choices={allWindows} {...searchField(view, "window")} />
            <LineageChips view={view} />
          </Toolbar>
          <Loaded from={loading}>
            {({ events, next_cursor }) => (
              <>
                {events.length > 0 ? (
                  <Table label="Events" columns={columns} rows={events} />
                ) : (
                  <Empty title="No event matches" />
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
