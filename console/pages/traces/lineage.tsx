import type { VNode } from "preact";
import type { LineageReply } from "../../../schemas/traces/traces.js";
import { path } from "../../api.js";
import { homeOf } from "../../components/lineage-links.js";
import { Card, Page } from "../../components/page.js";
import { Loaded, Warnings } from "../../components/states.js";
import { numberColumn, Table, textColumn, type Column } from "../../components/table.js";
import { formatNumber } from "../../format.js";
import { useReply } from "../../loading.js";
import { distinct } from "../../records.js";
import { linkTo, type PageProps } from "../../view.js";

type Node = LineageReply["nodes"][number];

const [WIDTH, HEIGHT, COLUMN, ROW] = [156, 46, 190, 58];
const ID_LENGTH = 18;

/** A column for each kind of id, with the kinds that others hang from on the left. */
function placesOf({ nodes, edges }: LineageReply): Map<string, { x: number; y: number }> {
  const keyOf = new Map(nodes.map(({ id, key }) => [id, key]));
  const keys = distinct(nodes.map(({ key }) => key));
  const depths = new Map(keys.map((key) => [key, 0]));
  for (let pass = 1; pass < keys.length; pass++) {
    for (const { from, to } of edges) {
      const [above, below] = [keyOf.get(from)!, keyOf.get(to)!];
      if (above !== below) depths.set(below, Math.max(depths.get(below)!, depths.get(above)! + 1));
    }
  }
  const columns = keys.toSorted((left, right) => depths.get(left)! - depths.get(right)!);
  const places = new Map<string, { x: number; y: number }>();
  const parentOf = new Map(edges.map(({ from, to }) => [to, from]));
  const parentY = ({ id }: Node): number => places.get(parentOf.get(id) ?? "")?.y ?? 0;
  columns.forEach((key, column) => {
    // In their parents' order, so that few edges cross.
    const ordered = nodes
      .filter((node) => node.key === key)
      .sort((left, right) => parentY(left) - parentY(right));
    ordered.forEach(({ id }, row) => places.set(id, { x: 2 + column * COLUMN, y: 2 + row * ROW }));
  });
  return places;
}

/** Spans would crowd out the rest, and a trace's waterfall shows them better. */
function withoutSpans(lineage: LineageReply): LineageReply {
  const nodes = lineage.nodes.filter(({ id, key }) => key !== "span_id" || id === lineage.root);
  const kept = new Set(nodes.map(({ id }) => id));
  return { ...lineage, nodes, edges: lineage.edges.filter(({ from, to }) => kept.has(from) && kept.has(to)) };
}

function Graph({ lineage }: { lineage: LineageReply }): VNode {
  const places = placesOf(lineage);
  const width = Math.max(...[...places.values()].map(({ x }) => x)) + WIDTH + 2;
  const height = Math.max(...[...places.values()].map(({ y }) => y)) + HEIGHT + 2;
  const edge = ({ from, to }: LineageReply["edges"][number]): VNode => {
    const [start, end] = [places.get(from)!, places.get(to)!];
    const bend = end.x - (COLUMN - WIDTH) / 2;
    const [startY, endY] = [start.y + HEIGHT / 2, end.y + HEIGHT / 2];
    return <path d={`M${start.x + WIDTH},${startY} C${bend},${startY} ${bend},${endY} ${end.x},${endY}`} />;
  };
  const box = ({ id, key, value }: Node): VNode => (
    <a
      href={linkTo(["lineage", key, value])}
      aria-label={`${key} ${value}`}
      aria-current={id === lineage.root ? "true" : undefined}
    >
      <g transform={`translate(${places.get(id)!.x} ${places.get(id)!.y})`}>
        <title>{value}</title>
        <rect width={WIDTH} height={HEIGHT} rx="6" />
        <text x="10" y="18">
          {key}
        </text>
        <text x="10" y="36" class="id">
          {value.length > ID_LENGTH ? `${value.slice(0, ID_LENGTH)}…` : value}
        </text>
      </g>
    </a>
  );
  return (
    <div class="graph">
      <svg width={width} height={height} role="group" aria-label="Lineage graph">
        {lineage.edges.map(edge)}
        {lineage.nodes.map(box)}
      </svg>
    </div>
  );
}

function Contents({ node: { key, value, metrics, events, spans } }: { node: Node }): VNode {
  const rows = [
    ...spans.map((each) => ({
      ...each,
      kind: "Span",
      href: key === "trace_id" ? homeOf(key, value) : linkTo(["traces"], { [key]: value, name: each.name }),
    })),
    ...events.map((each) => ({
      ...each,
      kind: "Event",
      href: linkTo(["events"], { [key]: value, name: each.name }),
    })),
    ...metrics.map((each) => ({
      ...each,
      kind: "Metric",
      href: linkTo([""], { metric: each.name, [`tag.${key}`]: value }),
    })),
  ];
  const columns: Column<(typeof rows)[number]>[] = [
    textColumn("Kind", ({ kind }) => kind),
    {
      title: "Name",
      sortBy: ({ name }) => name,
      cell: ({ name, href }) => <a href={href}>{name || "Unnamed"}</a>,
    },
    numberColumn("Count", ({ count }) => count, formatNumber),
  ];
  return (
    <Card title="What carries this id">
      <Table label="What carries this id" columns={columns} rows={rows} />
    </Card>
  );
}

export function LineagePage({ view }: PageProps): VNode {
  const [, key = "", id = ""] = view.segments;
  return (
    <Page
      title="Lineage"
      note={
        <code>
          {key} {id}
        </code>
      }
    >
      <Loaded from={useReply<LineageReply>(path`/api/v1/lineage/${key}/${id}`)}>
        {(lineage) => (
          <>
            <Card title="Graph" note="The ids above and below this one. Choose one to go there.">
              <Graph lineage={withoutSpans(lineage)} />
              {lineage.truncated && (
                <Warnings
                  warnings={["This is only a part of the graph. Choose a narrower id to see the rest."]}
                />
              )}
            </Card>
            <Contents node={lineage.nodes.find((node) => node.id === lineage.root)!} />
          </>
        )}
      </Loaded>
    </Page>
  );
}
