import type { VNode } from "preact";
import type { Artifact } from "../../../schemas/runs/artifacts.js";
import type { RunDetail } from "../../../schemas/runs/runs.js";
import { download } from "../../api.js";
import { Card } from "../../components/page.js";
import { Empty, Failure, Loaded } from "../../components/states.js";
import { numberColumn, Table, type Column } from "../../components/table.js";
import { counted, formatBytes, formatTime } from "../../format.js";
import { useAction } from "../../loading.js";
import { linkTo, type PageProps } from "../../view.js";
import { MOST_FILES, routeOfFile, useFiles } from "./artifacts.js";
import { Preview } from "./preview.js";

type FilesProps = PageProps & { run: RunDetail };

/** What lies straight in a folder. A folder's path ends with a slash, and it has the size of all that is in it. */
function entriesOf(files: Artifact[], folder: string): Artifact[] {
  const entries = new Map<string, Artifact>();
  for (const file of files.filter(({ path }) => path.startsWith(folder))) {
    const path = file.path.slice(0, file.path.indexOf("/", folder.length) + 1 || undefined);
    const { size = 0, modified_at = "" } = entries.get(path) ?? {};
    entries.set(path, {
      path,
      size: size + file.size,
      modified_at: [modified_at, file.modified_at].sort()[1],
    });
  }
  return [...entries.values()].sort(
    (left, right) => Number(right.path.endsWith("/")) - Number(left.path.endsWith("/")),
  );
}

function Opened({ run, file }: { run: RunDetail; file: Artifact }): VNode {
  const saving = useAction();
  const name = file.path.split("/").at(-1)!;
  const save = (): void => saving.run(() => download(routeOfFile(run.run_id, file), {}, name));
  return (
    <Card
      title={name}
      actions={
        <button disabled={saving.isBusy} onClick={save}>
          Download
        </button>
      }
    >
      <Failure error={saving.error} />
      <div class="preview">
        <Preview runId={run.run_id} file={file} />
      </div>
    </Card>
  );
}

export function Files({ view, run }: FilesProps): VNode {
  const chosen = view.text("file");
  const folder = chosen.slice(0, chosen.lastIndexOf("/") + 1);
  const loading = useFiles(run, folder);
  const linkOf = (file: string): string => linkTo(view.segments, { file }, view.search);
  const columns: Column<Artifact>[] = [
    {
      title: "Name",
      sortBy: ({ path }) => path,
      cell: ({ path }) => <a href={linkOf(path)}>{path.slice(folder.length)}</a>,
    },
    numberColumn("Size", ({ size }) => size, formatBytes),
    {
      title: "Changed",
      kind: "number",
      sortBy: (file) => file.modified_at,
      cell: (file) => formatTime(file.modified_at),
    },
  ];
  const up = folder && <a href={linkOf(folder.replace(/[^/]*\/$/, ""))}>Up</a>;
  const show = (files: Artifact[]): VNode => {
    if (files.length === 0 && folder === "")
      return <Empty title="No files">A run stores one with log_artifact.</Empty>;
    const opened = files.find(({ path }) => path === chosen);
    const note = files.length >= MOST_FILES && `Only the first ${counted(files.length, "file")} are counted.`;
    return (
      <div class="halves">
        <Card title={folder || "Files"} note={note} actions={up}>
          <Table label="Files" columns={columns} rows={entriesOf(files, folder)} />
        </Card>
        {opened && <Opened run={run} file={opened} />}
      </div>
    );
  };
  return <Loaded from={loading}>{show}</Loaded>;
}
