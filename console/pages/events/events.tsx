import type { VNode } from "preact";
import { allWindows, extentOfWindow } from "../../charts/time-ranges.js";
import { Badge } from "../../components/badge.js";
import { Input, Select, Toolbar } from "../../components/fields.js";
import { LineageLinks } from "../../components/lineage-links.js";
import { Page } from "../../components/page.js";
import { LineageChips, Pager, searchField, searchOf } from "../../components/paging.js";
import { Empty, Loaded, NothingYet } from "../../components/states.js";
import { Table, type Column } from "../../components/table.js";
import { formatTime } from "../../format.js";
import { get } from "../../api.js";
import { useLoading, useReply } from "../../loading.js";
import type { PageProps, View } from "../../view.js";
import "./events.css";
import { addFilter, FilterChips, tagsOf } from "./filters.js";
import { EventLine, type StoredEvent } from "./line.js";
import { Volume, type Counts } from "./volume.js";

const SERVICE = "service.name";

function serviceColumn(view: View): Column<StoredEvent> {
  const cell = ({ resource }: StoredEvent): VNode | false => {
    const value = resource?.[SERVICE];
    return (
      typeof value === "string" && (
        <button class="small quiet" onClick={() => addFilter(view, { sense: "tag", key: SERVICE, value })}>
          {value}
        </button>
      )
    );
  };
  return { title: "Service", kind: "tight", cell };
}

function columnsOf(view: View, events: StoredEvent[]): Column<StoredEvent>[] {
  return [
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
    ...(events.some(({ resource }) => resource?.[SERVICE]) ? [serviceColumn(view)] : []),
    { title: "Event", cell: (event) => <EventLine key={event.timestamp} view={view} event={event} /> },
    { title: "Belongs to", cell: (event) => <LineageLinks of={event} /> },
  ];
}

function extentOf(view: View): [number, number] | undefined {
  const [from, to] = [Date.parse(view.text("from")), Date.parse(view.text("to"))];
  return from < to ? [from, to] : extentOfWindow(view.text("window"));
}

function Filters({ view }: PageProps): VNode {
  const setWindow = (window: string): void =>
    view.change({ window, from: undefined, to: undefined, cursor: undefined });
  return (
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
      <Select label="Range" choices={allWindows} value={view.text("window")} onChange={setWindow} />
      <LineageChips view={view} />
      <FilterChips view={view} />
    </Toolbar>
  );
}

export function EventsPage({ view }: PageProps): VNode {
  const range = view.search.has("from") ? ["from", "to"] : ["window"];
  const search = { ...searchOf(view, ["text", "name", "min_severity", ...range]), tags: tagsOf(view) };
  const listing = useReply<{ events: StoredEvent[]; next_cursor: string | null }>("/api/v1/events", search);
  const counting = { ...search, cursor: undefined, limit: undefined, group_by: "severity", interval: "auto" };
  // The extent stays with its counts, since the last answer is shown while the next is on its way.
  const volume = useLoading(
    async (signal) => ({
      extent: extentOf(view),
      counts: await get<Counts>("/api/v1/events/counts", counting, signal),
    }),
    counting,
  );
  const narrowTo = (from: number, to: number): void =>
    view.change({ from: new Date(from).toISOString(), to: new Date(to).toISOString(), cursor: undefined });
  const reload = (): void => [listing, volume].forEach((loading) => loading.reload());
  const isUnused = view.search.size === 0 && !listing.isBusy && listing.value?.events.length === 0;
  return (
    <Page title="Events" actions={<button onClick={reload}>Refresh</button>}>
      {isUnused ? (
        <NothingYet title="No events yet">
          Events and OpenTelemetry logs appear here, whole and searchable.
        </NothingYet>
      ) : (
        <div class="card stack events">
          <Filters view={view} />
          <Loaded from={listing}>
            {({ events, next_cursor }) => (
              <>
                {events.length > 0 ? (
                  <>
                    <Loaded from={volume}>
                      {(value) => value.counts.rows.length > 0 && <Volume {...value} onChoose={narrowTo} />}
                    </Loaded>
                    <Table label="Events" columns={columnsOf(view, events)} rows={events} />
                  </>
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
