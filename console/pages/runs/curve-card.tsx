import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { RunGroupsReply, RunSummary } from "../../../schemas/runs/runs.js";
import { get } from "../../api.js";
import { Chart } from "../../charts/chart.js";
import type { Drawing } from "../../charts/drawing.js";
import { Checkbox, Input, Select, Toolbar, type Choice } from "../../components/fields.js";
import { Empty, Loaded } from "../../components/states.js";
import { useLoading } from "../../loading.js";
import { distinct } from "../../records.js";
import type { PageProps, View } from "../../view.js";
import { drawingOfGroups, drawingOfRuns, loadCurve, type CurveRequest } from "./curves.js";

const smoothings: Choice[] = [["", "None"], "0.6", "0.9", "0.97", "0.99"];

function metricsOf(runs: RunSummary[]): string[] {
  return distinct(runs.flatMap(({ metrics }) => Object.keys(metrics))).sort();
}

export function chosenMetric(view: View, runs: RunSummary[]): string {
  const names = metricsOf(runs);
  const loss = names.find((name) => name === "loss") ?? names.find((name) => /loss|nll/i.test(name));
  return view.text("metric", loss ?? names[0] ?? "loss");
}

interface CurvesProps extends PageProps {
  shown: RunSummary[];
  name: string;
}

function Curves({ view, shown, name }: CurvesProps): VNode {
  const request: CurveRequest = {
    name,
    from_step: view.number("from_step"),
    to_step: view.number("to_step"),
  };
  const hasBands = view.search.has("bands");
  const smoothing = Math.min(Math.max(view.number("smoothing") ?? 0, 0), 0.999);
  const load = async (signal: AbortSignal): Promise<(weight: number) => Drawing> => {
    if (hasBands) {
      const ids = shown.map(({ run_id }) => run_id);
      const groups = await get<RunGroupsReply>("/api/v1/run-groups", { ...request, ids }, signal);
      return (weight) => drawingOfGroups(groups, weight);
    }
    const curves = await Promise.all(shown.map((run) => loadCurve(run, request, signal)));
    return (weight) => drawingOfRuns(curves, request, weight);
  };
  const loading = useLoading(load, [
    request,
    hasBands,
    shown.map(({ run_id, updated_at }) => [run_id, updated_at]),
  ]);
  const value = useMemo(() => loading.value?.(smoothing), [loading.value, smoothing]);
  const zoom = (from: number, to: number): void =>
    view.change({ from_step: Math.max(0, Math.floor(from)), to_step: Math.ceil(to) + 1 });
  return (
    <Loaded from={{ ...loading, value }}>
      {(drawing) => <Chart label={name} drawing={drawing} isLog={view.search.has("log")} onZoom={zoom} />}
    </Loaded>
  );
}

export function CurveCard({
  view,
  runs,
  shown,
}: PageProps & { runs: RunSummary[]; shown: RunSummary[] }): VNode {
  const name = chosenMetric(view, runs);
  const isZoomed = view.search.has("from_step") || view.search.has("to_step");
  return (
    <div class="card stack">
      <Toolbar>
        <Select label="Metric" {...view.field("metric", name)} choices={metricsOf(runs)} />
        <Select label="Smoothing" {...view.field("smoothing")} choices={smoothings} />
        <Input label="From step" type="number" size="short" {...view.field("from_step")} />
        <Input label="Before step" type="number" size="short" {...view.field("to_step")} />
        <Checkbox label="Log scale" {...view.flag("log")} />
        {runs.length > 1 && <Checkbox label="Bands across seeds" {...view.flag("bands")} />}
        {isZoomed && (
          <button onClick={() => view.change({ from_step: undefined, to_step: undefined })}>
            Reset zoom
          </button>
        )}
      </Toolbar>
      {shown.length === 0 ? (
        <Empty title="No run is chosen">Tick runs in the table to draw them.</Empty>
      ) : (
        <Curves view={view} shown={shown} name={name} />
      )}
    </div>
  );
}
