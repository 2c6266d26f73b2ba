// A run's file, shown as an image, a table or text. Nothing in it is ever run.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Artifact } from "../../../schemas/runs/artifacts.js";
import { getBlob } from "../../api.js";
import { Loaded } from "../../components/states.js";
import { Table, type Column } from "../../components/table.js";
import { formatBytes } from "../../format.js";
import { useLoading } from "../../loading.js";
import { routeOfFile } from "./artifacts.js";
import { tableIn } from "./tables.js";

const IMAGE = /\.(png|jpe?g|gif|webp)$/i;
const TEXT =
  /(\.(csv|tsv|json|jsonl|txt|log|md|ya?ml|toml|ini|cfg|py|[jt]s|sh|html|xml|svg|diff|patch)|(^|\/)[^./]+)$/i;
/** An image no wider than this is enlarged without blurring its pixels. */
const TINY_WIDTH = 128;
const MOST_IMAGE_BYTES = 30_000_000;
const MOST_TEXT_BYTES = 2_000_000;

export function isImage({ path }: Artifact): boolean {
  return IMAGE.test(path);
}

function Picture({ blob, label }: { blob: Blob; label: string }): VNode | null {
  const [url, setUrl] = useState<string>();
  useEffect(() => {
    const made = URL.createObjectURL(blob);
    setUrl(made);
    // The browser may still be reading it.
    return () => void setTimeout(() => URL.revokeObjectURL(made), 10_000);
  }, [blob]);
  const [isTiny, setTiny] = useState(false);
  if (url === undefined) return null;
  return (
    <img
      src={url}
      alt={label}
      class={isTiny ? "tiny" : undefined}
      onLoad={(event) => setTiny(event.currentTarget.naturalWidth <= TINY_WIDTH)}
    />
  );
}

function Text({ text, path }: { text: string; path: string }): VNode {
  const [header, ...rows] = tableIn(path, text) ?? [];
  if (header === undefined) return <pre tabIndex={0}>{text}</pre>;
  const columns = header.map((title, at): Column<string[]> => {
    const isNumeric = rows.every((row) => !Number.isNaN(Number(row[at] ?? "")));
    const sortBy = (row: string[]): string | number => (isNumeric ? Number(row[at]) : row[at]);
    return { title, kind: isNumeric ? "number" : undefined, cell: (row) => row[at], sortBy };
  });
  return <Table label={path} columns={columns} rows={rows} />;
}

function Content({ runId, file }: { runId: string; file: Artifact }): VNode {
  const loading = useLoading(
    async (signal) => {
      const blob = await getBlob(routeOfFile(runId, file), signal);
      return isImage(file) ? (
        <Picture blob={blob} label={file.path} />
      ) : (
        <Text text={await blob.text()} path={file.path} />
      );
    },
    [runId, file],
  );
  return <Loaded from={loading}>{(content) => content}</Loaded>;
}

export function Preview({ runId, file }: { runId: string; file: Artifact }): VNode {
  if (!isImage(file) && !TEXT.test(file.path))
    return <p class="muted">This kind of file is not shown. Download it.</p>;
  const limit = isImage(file) ? MOST_IMAGE_BYTES : MOST_TEXT_BYTES;
  if (file.size > limit)
    return <p class="muted">A file of over {formatBytes(limit)} is not shown. Download it.</p>;
  return <Content runId={runId} file={file} />;
}
