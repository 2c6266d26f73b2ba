import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import type { Gap } from "../../schemas/log/gaps.js";
import { get, post } from "../api.js";
import { Bars } from "../charts/bars.js";
import { Chart } from "../charts/chart.js";
import type { Drawing, Point } from "../charts/drawing.js";
import { Card, Figures, Page } from "../components/page.js";
import { Pager, PAGE_SIZE } from "../components/paging.js";
import { Empty, Failure, Loaded, Warnings } from "../components/states.js";
import { Table, type Column } from "../components/table.js";
import { formatBytes, formatMillis, formatNumber, formatTime } from "../format.js";
import { useAction, useLoading, useReply } from "../loading.js";
import { seriesColor } from "../theme.js";
import type { PageProps } from "../view.js";
import { healthTabs } from "./erasures.js";

/** A tenant's key is told only the kinds of the log and the store. */
interface Stats {
  series: number;
  samples: number;
  events: number;
  dead_letters: number;
  uptime_seconds: number;
  log: { kind: string; backlog?: number; lost_records?: number; open_gaps?: number; bytes?: number | null };
  store: { kind: string; bytes?: number; bytes_by_table?: Record<string, number> };
}

type Reading = Stats & { time: number };

interface DeadLetter {
  timestamp: string | null;
  source: string;
  reason: string;
  payload: string;
}

const REFRESH_MS = 2000;
const READINGS_KEPT = 150;
const LARGEST_TABLES = 5;

function drawingOf(readings: Reading[], lines: Record<string, Point[]>): Drawing {
  const end = readings.at(-1)!.time;
  return {
    axis: "time",
    extent: [Math.min(readings[0].time, end - 60_000), end],
    lines: Object.entries(lines).map(([label, points], index) => ({
      label,
      points,
      color: seriesColor(index),
    })),
  };
}

function rateOf(readings: Reading[], count: "samples" | "events"): Point[] {
  return readings.map((reading, index) => {
    if (index === 0) return [reading.time, null];
    const before = readings[index - 1];
    // Retention makes a count fall.
    return [
      reading.time,
      Math.max(0, (1000 * (reading[count] - before[count])) / (reading.time - before.time)),
    ];
  });
}

const gapColumns: Column<Gap>[] = [
  { title: "Found", kind: "tight", cell: ({ found_at }) => formatTime(found_at) },
  { title: "Partition", kind: "number", cell: ({ partition }) => partition },
  {
    title: "Records",
    kind: "number",
    cell: ({ records }) => (records === null ? "Unknown" : formatNumber(records)),
  },
  { title: "Cause", cell: ({ explanation }) => explanation },
  { title: "Acknowledged", kind: "tight", cell: ({ acknowledged_at }) => formatTime(acknowledged_at) },
];

function Gaps(): VNode {
  const loading = useReply<{ gaps: Gap[] }>("/api/v1/log/gaps", {}, REFRESH_MS);
  const action = useAction(loading.reload);
  const ids = (loading.value?.gaps ?? []).filter((gap) => gap.acknowledged_at === null).map(({ id }) => id);
  const acknowledge = (): void => action.run(() => post("/api/v1/log/gaps/acknowledge", { ids }));
  return (
    <Card
      title="Gaps"
      note="Records that left the log before they were processed"
      actions={
        ids.length > 0 && (
          <button disabled={action.isBusy} onClick={acknowledge}>
            Acknowledge the loss
          </button>
        )
      }
    >
      <Failure error={action.error} />
      {ids.length > 0 && <Warnings warnings={["No answer is exact until the loss is acknowledged."]} />}
      <Loaded from={loading}>{({ gaps }) => <Table label="Gaps" columns={gapColumns} rows={gaps} />}</Loaded>
    </Card>
  );
}

function Pipeline({ readings }: { readings: Reading[] }): VNode {
  const { log, store, ...stats } = readings.at(-1)!;
  const figures = {
    Samples: formatNumber(stats.samples),
    Series: formatNumber(stats.series),
    Events: formatNumber(stats.events),
    "Dead letters": formatNumber(stats.dead_letters),
    Uptime: formatMillis(stats.uptime_seconds * 1000),
  };
  const throughput = drawingOf(readings, {
    Samples: rateOf(readings, "samples"),
    Events: rateOf(readings, "events"),
  });
  const lag = drawingOf(readings, { Records: readings.map((each) => [each.time, each.log.backlog ?? null]) });
  const tables = Object.entries(store.bytes_by_table ?? {}).map(([label, value]) => ({ label, value }));
  const isOperator = log.backlog !== undefined;
  return (
    <>
      <Figures figures={figures} />
      {Boolean(log.lost_records || log.open_gaps) && <Gaps />}
      <div class="halves">
        <Card title="Throughput" note="Stored each second, since this page was opened">
          <Chart label="Throughput" drawing={throughput} height={170} />
        </Card>
        <Card title="Lag" note="Records in the log that cannot be queried yet">
          {isOperator ? (
            <Chart label="Lag" drawing={lag} height={170} />
          ) : (
            <Empty title="Lag and storage need the admin key">They are sums over all tenants.</Empty>
          )}
        </Card>
      </div>
      {isOperator && (
        <Card
          title="Storage"
          note={`The ${log.kind} log holds ${formatBytes(log.bytes)}, and the ${store.kind} store ${formatBytes(store.bytes)}.`}
        >
          {tables.length > 0 && <Bars bars={tables} most={LARGEST_TABLES} format={formatBytes} />}
        </Card>
      )}
    </>
  );
}

const letterColumns: Column<DeadLetter>[] = [
  { title: "Time", kind: "tight", cell: ({ timestamp }) => formatTime(timestamp) },
  { title: "Source", kind: "tight", cell: ({ source }) => source },
  {
    title: "Reason",
    cell: ({ reason, payload }) => (
      <details>
        <summary>{reason}</summary>
        <pre>{payload}</pre>
      </details>
    ),
  },
];

function DeadLetters({ view }: PageProps): VNode {
  const parameters = { limit: PAGE_SIZE, cursor: view.text("cursor") };
  const loading = useReply<{ dead_letters: DeadLetter[]; next_cursor: string | null }>(
    "/api/v1/dead-letters",
    parameters,
  );
  return (
    <Card
      title="Dead letters"
      note="What was refused, or could not be processed"
      actions={<button onClick={loading.reload}>Refresh</button>}
    >
      <Loaded from={loading}>
        {({ dead_letters, next_cursor }) => (
          <>
            {dead_letters.length > 0 ? (
              <Table label="Dead letters" columns={letterColumns} rows={dead_letters} />
            ) : (
              <Empty title="Nothing has been refused" />
            )}
            <Pager view={view} next={next_cursor} />
          </>
        )}
      </Loaded>
    </Card>
  );
}

export function HealthPage({ view }: PageProps): VNode {
  const history = useRef<Reading[]>([]);
  const read = async (signal: AbortSignal): Promise<Reading[]> => {
    const stats = await get<Stats>("/api/v1/stats", {}, signal);
    history.current = [...history.current, { ...stats, time: Date.now() }].slice(-READINGS_KEPT);
    return history.current;
  };
  return (
    <Page title="Health" tabs={healthTabs}>
      <Loaded from={useLoading(read, [], REFRESH_MS)}>
        {(readings) => <Pipeline readings={readings} />}
      </Loaded>
      <DeadLetters view={view} />
    </Page>
  );
}
