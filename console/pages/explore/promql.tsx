import type { VNode } from "preact";
import { withParameters } from "../../api.js";
import { Chart } from "../../charts/chart.js";
import { loadPromql, promqlParameters, RANGE_ROUTE } from "../../charts/promql-lines.js";
import { extentOfWindow, recentWindows } from "../../charts/time-ranges.js";
import { Checkbox, Input, Select, Toolbar } from "../../components/fields.js";
import { Page } from "../../components/page.js";
import { Snippet } from "../../components/snippet.js";
import { Empty, Loaded, Warnings } from "../../components/states.js";
import { useLoading } from "../../loading.js";
import { curlCommand } from "../../shell-commands.js";
import type { PageProps } from "../../view.js";
import { exploreTabs, LIVE_MS, noZoom, zoomOf, zoomTo } from "./query.js";

const DEFAULT_WINDOW = "1h";

function Answer({ view }: PageProps): VNode {
  const query = view.text("query");
  const window = view.text("window", DEFAULT_WINDOW);
  const extentNow = (): [number, number] =>
    zoomOf(view) ?? extentOfWindow(window) ?? extentOfWindow(DEFAULT_WINDOW)!;
  const refreshMs = view.search.has("live") ? LIVE_MS : undefined;
  const answer = useLoading(
    (signal) => loadPromql(query, extentNow(), signal),
    [query, window, zoomOf(view)],
    refreshMs,
  );
  return (
    <Loaded from={answer}>
      {({ drawing, warnings }) => (
        <>
          <Chart label={query} drawing={drawing} onZoom={(from, to) => zoomTo(view, from, to)} />
          <Warnings warnings={warnings} />
          <Snippet
            label="The same query from a shell"
            action="Copy as curl"
            text={curlCommand(withParameters(RANGE_ROUTE, promqlParameters(query, drawing.extent!)))}
          />
        </>
      )}
    </Loaded>
  );
}

export function PromqlPage({ view }: PageProps): VNode {
  return (
    <Page title="Explore" tabs={exploreTabs}>
      <div class="card stack promql">
        <Toolbar>
          <Input label="PromQL" size="wide" placeholder="avg by (run_id) (loss)" {...view.field("query")} />
          <Select
            label="Range"
            value={view.text("window", DEFAULT_WINDOW)}
            onChange={(window) => view.change({ window, ...noZoom })}
            choices={recentWindows}
          />
          {zoomOf(view) && <button onClick={() => view.change(noZoom)}>Reset zoom</button>}
          <Checkbox label="Live" {...view.flag("live")} />
        </Toolbar>
        {view.text("query") === "" ? (
          <Empty title="Type an expression and press Enter">
            Names are as Prometheus writes them: a counter ends in <code>_total</code>, and a histogram has{" "}
            <code>_bucket</code>, <code>_sum</code> and <code>_count</code>.
          </Empty>
        ) : (
          <Answer view={view} />
        )}
      </div>
    </Page>
  );
}
