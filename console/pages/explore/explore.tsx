import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Catalogue, Metric } from "../../catalogue.js";
import { Page } from "../../components/page.js";
import { Snippet } from "../../components/snippet.js";
import { Empty, Loaded } from "../../components/states.js";
import { counted } from "../../format.js";
import { useReply } from "../../loading.js";
import { cupelCommand, curlCommand } from "../../shell-commands.js";
import { linkTo, type PageProps } from "../../view.js";
import { MetricChart } from "./metric-chart.js";
import { exploreTabs } from "./query.js";

const WAITING_MS = 2000;

function FirstSteps(): VNode {
  return (
    <div class="card stack narrow">
      <Empty title="No metrics yet">Cupel is running. Send it something, and this page will show it.</Empty>
      <Snippet
        label="Send a first metric"
        text={curlCommand("/api/v1/events", { name: "loss", value: 0.42 })}
      />
      <Snippet
        label="In Cupel's folder, import a CSV or JSON Lines file"
        text={cupelCommand("import metrics.csv")}
      />
      <Snippet label="Or generate data to look around in" text={cupelCommand("demo")} />
    </div>
  );
}

function MetricLinks({ catalogue, current }: { catalogue: Catalogue; current: string }): VNode {
  const list = useRef<HTMLUListElement>(null);
  useLayoutEffect(() => {
    const link = list.current?.querySelector<HTMLElement>("[aria-current]");
    if (link) list.current!.scrollTop = link.offsetTop - list.current!.clientHeight / 3;
  }, []);
  if (catalogue.metrics.length === 0) return <Empty title="No metric has that name" />;
  return (
    <ul class="metric-list" ref={list}>
      {catalogue.metrics.map(({ name, kind, samples }) => (
        <li key={name}>
          <a href={linkTo([""], { metric: name })} aria-current={name === current ? "true" : undefined}>
            <span>{name.split(/(?<=[_./])/).map((word) => [word, <wbr />])}</span>
            <span class="muted">
              {kind} · {counted(samples, "sample")}
            </span>
          </a>
        </li>
      ))}
      {catalogue.next_cursor !== null && <li class="muted">There are more. Search to find them.</li>}
    </ul>
  );
}

function Matches({ search, current }: { search: string; current: string }): VNode {
  const matches = useReply<Catalogue>("/api/v1/metrics", { search });
  return (
    <Loaded from={matches}>{(catalogue) => <MetricLinks catalogue={catalogue} current={current} />}</Loaded>
  );
}

function MetricList({ catalogue, current }: { catalogue: Catalogue; current: string }): VNode {
  const [search, setSearch] = useState("");
  return (
    <nav class="card stack" aria-label="Metrics">
      <input
        type="search"
        aria-label="Search metrics"
        placeholder="Search metrics"
        value={search}
        onInput={(event) => setSearch(event.currentTarget.value)}
      />
      {search === "" ? (
        <MetricLinks catalogue={catalogue} current={current} />
      ) : (
        <Matches search={search} current={current} />
      )}
    </nav>
  );
}

/** The loss if there is one, and else the metric with most to show. */
function firstToChart(metrics: Metric[]): string {
  const bySize = metrics.toSorted((left, right) => right.samples - left.samples);
  return (bySize.find(({ name }) => /(^|\W|_)loss$/.test(name)) ?? bySize[0]).name;
}

export function ExplorePage({ view }: PageProps): VNode {
  const [hasMetrics, setHasMetrics] = useState(false);
  const loading = useReply<Catalogue>("/api/v1/metrics", {}, hasMetrics ? undefined : WAITING_MS);
  if (!hasMetrics && loading.value?.metrics.length) setHasMetrics(true);
  return (
    <Page title="Explore" tabs={exploreTabs}>
      <Loaded from={loading}>
        {(catalogue) => {
          if (catalogue.metrics.length === 0) return <FirstSteps />;
          const name = view.text("metric") || firstToChart(catalogue.metrics);
          return (
            <div class="with-list">
              <MetricList catalogue={catalogue} current={name} />
              <MetricChart key={name} name={name} view={view} />
            </div>
          );
        }}
      </Loaded>
    </Page>
  );
}
