import type { VNode } from "preact";
import type { ChartQuery, ChartReply } from "../../../schemas/runs/charts.js";
import type { RunSummary } from "../../../schemas/runs/runs.js";
import { post, saveFile } from "../../api.js";
import type { Drawing } from "../../charts/drawing.js";
import { pictureOf, pngOf, svgOf } from "../../charts/picture.js";
import { Menu } from "../../components/menu.js";
import { Failure } from "../../components/states.js";
import { useAction } from "../../loading.js";
import { nameOf } from "./fields.js";
import { Icon } from "./icon.js";

/** All that the server gives in one reply. */
const CSV_POINTS = 500_000;

/** A spreadsheet would run text that begins like a formula. */
function cellOf(value: string | number | null): string {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

async function csvOf(query: ChartQuery, runs: RunSummary[]): Promise<string> {
  const points = Math.floor(CSV_POINTS / query.ids.length);
  const { axis, lines } = await post<ChartReply>("/api/v1/run-charts", { ...query, points });
  const names = new Map(runs.map((run) => [run.run_id, nameOf(run)]));
  const axisTitle = { step: "step", time: "time", elapsed: "seconds", metric: query.axis_metric! }[axis];
  const rows = lines.flatMap(({ run_id, points }) =>
    points.map(([x, value, , min = value, , max = value]) => {
      const place = axis === "time" ? new Date(x).toISOString() : x;
      return [run_id, names.get(run_id)!, place, value, min, max];
    }),
  );
  const header = ["run_id", "run", axisTitle, query.name, "min", "max"];
  return [header, ...rows].map((row) => `${row.map(cellOf).join(",")}\n`).join("");
}

interface DownloadsProps {
  query: ChartQuery;
  runs: RunSummary[];
  drawing: Drawing;
  isLog: boolean;
}

export function Downloads({ query, runs, drawing, isLog }: DownloadsProps): VNode {
  const saving = useAction();
  const formats: Record<string, () => BlobPart | Promise<BlobPart>> = {
    PNG: () => pngOf(pictureOf(query.name, drawing, isLog)),
    SVG: () => svgOf(pictureOf(query.name, drawing, isLog)),
    CSV: () => csvOf(query, runs),
  };
  const stem = query.name.replace(/[^\p{L}\p{N}_.-]+/gu, "_");
  const save = async (format: string): Promise<void> =>
    saveFile(await formats[format](), `${stem}.${format.toLowerCase()}`);
  return (
    <Menu label={`Download ${query.name}`} icon={<Icon name="download" />} edge="right">
      {(close) => (
        <>
          <div class="row unbroken">
            {Object.keys(formats).map((format) => (
              <button disabled={saving.isBusy} onClick={() => saving.run(() => save(format).then(close))}>
                {format}
              </button>
            ))}
          </div>
          <Failure error={saving.error} />
        </>
      )}
    </Menu>
  );
}
