import type { VNode } from "preact";
import type { AlertReply, Silence } from "../../../schemas/alerts/alerts.js";
import { get, path, post, request } from "../../api.js";
import { Badge } from "../../components/badge.js";
import { Select } from "../../components/fields.js";
import { LineageLinks } from "../../components/lineage-links.js";
import { Card, Page } from "../../components/page.js";
import { Empty, Failure, Loaded } from "../../components/states.js";
import { Table, textColumn, type Column } from "../../components/table.js";
import { formatTags, formatTime, NONE } from "../../format.js";
import { useAction, useLoading, type Action } from "../../loading.js";
import { linkTo, type PageProps } from "../../view.js";

export const alertTabs = { alerts: "Alerts", rules: "Rules" };
const REFRESH_MS = 5000;
const PAST_ALERTS = 200;

interface Situation {
  open: AlertReply[];
  past: AlertReply[];
  silences: Silence[];
}

async function loadSituation(signal: AbortSignal): Promise<Situation> {
  const inState = async (state: string, limit?: number): Promise<AlertReply[]> =>
    (await get<{ alerts: AlertReply[] }>("/api/v1/alerts", { state, limit }, signal)).alerts;
  const [firing, pending, past, { silences }] = await Promise.all([
    inState("firing"),
    inState("pending"),
    inState("resolved", PAST_ALERTS),
    get<{ silences: Silence[] }>("/api/v1/silences", {}, signal),
  ]);
  return {
    open: [...firing, ...pending],
    past,
    silences: silences.filter(({ ends_at }) => Date.parse(ends_at) > Date.now()),
  };
}

const alertColumns: Column<AlertReply>[] = [
  { title: "State", kind: "tight", cell: ({ state }) => <Badge word={state} /> },
  {
    title: "Alert",
    sortBy: ({ rule }) => rule,
    cell: ({ rule, summary, group }) => (
      <>
        <div class="row links">
          <a href={linkTo(["rule", rule])}>
            <b>{rule}</b>
          </a>
          <LineageLinks of={group} />
        </div>
        <p class="muted">{summary}</p>
      </>
    ),
  },
  {
    title: "Severity",
    kind: "tight",
    sortBy: ({ severity }) => severity,
    cell: ({ severity }) => <Badge word={severity} />,
  },
  {
    title: "Began",
    kind: "tight",
    sortBy: (alert) => Date.parse(alert.started_at),
    cell: (alert) => formatTime(alert.started_at),
  },
];

function responseColumn(action: Action, duration: string): Column<AlertReply> {
  const acknowledge = ({ id }: AlertReply): void =>
    action.run(() => post(path`/api/v1/alerts/${id}/acknowledge`, {}));
  const silence = ({ rule, group }: AlertReply): void =>
    action.run(() => post("/api/v1/silences", { rule, tags: group, duration }));
  return {
    title: "Response",
    kind: "tight",
    cell: (alert) => (
      <div class="row">
        {alert.acknowledged ? (
          <Badge word="acknowledged" />
        ) : (
          <button class="small" onClick={() => acknowledge(alert)}>
            Acknowledge
          </button>
        )}
        {alert.silenced ? (
          <Badge word="silenced" />
        ) : (
          <button class="small" onClick={() => silence(alert)}>
            Silence
          </button>
        )}
      </div>
    ),
  };
}

function silenceColumns(action: Action): Column<Silence>[] {
  const end = ({ id }: Silence): void => action.run(() => request("DELETE", path`/api/v1/silences/${id}`));
  return [
    textColumn("Rule", ({ rule }) => rule ?? "Every rule"),
    textColumn("Tags", ({ tags }) => formatTags(tags) || NONE),
    { title: "Until", kind: "tight", cell: ({ ends_at }) => formatTime(ends_at) },
    {
      title: "Action",
      kind: "tight",
      cell: (silence) => (
        <button class="small" onClick={() => end(silence)}>
          End silence
        </button>
      ),
    },
  ];
}

export function AlertsPage({ view }: PageProps): VNode {
  const loading = useLoading(loadSituation, [], REFRESH_MS);
  const action = useAction(loading.reload);
  const duration = view.field("silence", "1h");
  const pastColumns: Column<AlertReply>[] = [
    ...alertColumns,
    { title: "Ended", kind: "tight", cell: (alert) => formatTime(alert.resolved_at) },
  ];
  return (
    <Page title="Alerts" tabs={alertTabs}>
      <Failure error={action.error} />
      <Loaded from={loading}>
        {({ open, past, silences }) => (
          <>
            <Card
              title="Firing and pending"
              actions={
                open.length > 0 && (
                  <Select label="Silences last" {...duration} choices={["1h", "4h", "24h", "7d"]} />
                )
              }
            >
              {open.length > 0 ? (
                <Table
                  label="Firing and pending"
                  columns={[...alertColumns, responseColumn(action, duration.value)]}
                  rows={open}
                />
              ) : (
                <Empty title="Nothing is firing">
                  Alerts come from rules. <a href={linkTo(["rule"])}>Write a rule</a> to watch a metric.
                </Empty>
              )}
            </Card>
            {silences.length > 0 && (
              <Card title="Silences">
                <Table label="Silences" columns={silenceColumns(action)} rows={silences} />
              </Card>
            )}
            {past.length > 0 && (
              <Card title="Past">
                <Table label="Past" columns={pastColumns} rows={past} />
              </Card>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}
