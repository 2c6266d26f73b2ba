// The images, tables and text that a run logged, each with a slider over its steps.
import type { VNode } from "preact";
import { useId, useState } from "preact/hooks";
import type { Artifact } from "../../../schemas/runs/artifacts.js";
import type { RunDetail } from "../../../schemas/runs/runs.js";
import { get } from "../../api.js";
import { Card } from "../../components/page.js";
import { Empty, Loaded } from "../../components/states.js";
import { formatNumber, formatValue } from "../../format.js";
import { useLoading } from "../../loading.js";
import { useFiles } from "./artifacts.js";
import { useInView } from "./in-view.js";
import { isImage, Preview } from "./preview.js";

/** By name, and then by step. */
type Albums<Item> = Map<string, Map<number, Item[]>>;

interface Note {
  step?: number | null;
  metadata: { values?: object };
}

/** As Cupel's clients name a file of a step, and as MLflow's `log_image` does. */
const STEPPED = [/^(.+)\/step-(\d+)[^/]*$/, /^images\/(.+?)[%+]step[%+](\d+)[%+].*\.png$/];
/** MLflow stores a small copy of each image, and the cells of its tables as files. */
const COPY = /^table_images\/|compressed\.webp$/;
const NO_STEP = -1;
const NOTES_SHOWN = 1000;

function put<Item>(albums: Albums<Item>, name: string, step: number, item: Item): void {
  const album = albums.get(name) ?? new Map<number, Item[]>();
  albums.set(name, album.set(step, [...(album.get(step) ?? []), item]));
}

function albumsOfFiles(files: Artifact[]): Albums<Artifact> {
  const albums: Albums<Artifact> = new Map();
  for (const file of files) {
    const [, name, step] = STEPPED.map((pattern) => pattern.exec(file.path)).find(Boolean) ?? [];
    if (name !== undefined) put(albums, name, Number(step), file);
    else if (isImage(file) && !COPY.test(file.path)) put(albums, file.path, NO_STEP, file);
  }
  return albums;
}

function albumsOfNotes(notes: Note[]): Albums<string> {
  const albums: Albums<string> = new Map();
  for (const { step, metadata } of notes) {
    for (const [name, value] of Object.entries(metadata.values ?? {}))
      put(albums, name, step ?? NO_STEP, formatValue(value));
  }
  return albums;
}

interface AlbumProps<Item> {
  name: string;
  album: Map<number, Item[]>;
  children: (items: Item[]) => VNode;
}

/** It follows the newest step until the slider is moved off it. */
function Album<Item>({ name, album, children }: AlbumProps<Item>): VNode {
  const id = useId();
  const [holder, isInView] = useInView<HTMLDivElement>();
  const [wasSeen, setSeen] = useState(false);
  if (isInView && !wasSeen) setSeen(true);
  const [chosen, choose] = useState<number>();
  const steps = [...album.keys()].sort((left, right) => left - right);
  const step = chosen !== undefined && album.has(chosen) ? chosen : steps.at(-1)!;
  const slide = (index: number): void => choose(index === steps.length - 1 ? undefined : steps[index]);
  return (
    <div ref={holder}>
      <Card title={name}>
        {step !== NO_STEP && (
          <div class="field slider">
            <label for={id}>Step {formatNumber(step)}</label>
            <input
              id={id}
              type="range"
              aria-label={`Step of ${name}`}
              aria-valuetext={String(step)}
              max={steps.length - 1}
              value={steps.indexOf(step)}
              disabled={steps.length === 1}
              onInput={(event) => slide(event.currentTarget.valueAsNumber)}
            />
          </div>
        )}
        {wasSeen && children(album.get(step)!)}
      </Card>
    </div>
  );
}

export function Media({ run }: { run: RunDetail }): VNode {
  const files = useFiles(run);
  const ofNotes = { name: "run.note", run_id: run.run_id, limit: NOTES_SHOWN };
  const noted = useLoading(
    (signal) => get<{ events: Note[] }>("/api/v1/events", ofNotes, signal),
    [ofNotes, run.updated_at],
  );
  const showFiles = (items: Artifact[]): VNode => (
    <div class={items.every(isImage) ? "pictures" : "stack"}>
      {items.map((file) => (
        <Preview runId={run.run_id} file={file} />
      ))}
    </div>
  );
  const show = (found: Artifact[], events: Note[]): VNode => {
    const notes = albumsOfNotes(events);
    const albums = albumsOfFiles(found);
    if (albums.size + notes.size === 0)
      return <Empty title="No images, tables or text">Give one to run.log as you would a number.</Empty>;
    return (
      <div class="media">
        {[...albums].map(([name, album]) => (
          <Album key={name} name={name} album={album} children={showFiles} />
        ))}
        {[...notes].map(([name, album]) => (
          <Album name={name} album={album}>
            {(items) => <pre tabIndex={0}>{items.join("\n")}</pre>}
          </Album>
        ))}
      </div>
    );
  };
  return (
    <Loaded from={files}>
      {(found) => <Loaded from={noted}>{({ events }) => show(found, events)}</Loaded>}
    </Loaded>
  );
}
