import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Erasure, ErasureRequest } from "../../schemas/erasures.js";
import { post } from "../api.js";
import { Badge } from "../components/badge.js";
import { Chip, Input, Toolbar } from "../components/fields.js";
import { Card, Figures, Page } from "../components/page.js";
import { Empty, Failure, Loaded, Warnings } from "../components/states.js";
import { numberColumn, Table, textColumn, type Column } from "../components/table.js";
import { formatNumber, formatTime } from "../format.js";
import { useAction, useLoading, useReply } from "../loading.js";
import type { PageProps, View } from "../view.js";
import { filtersOf } from "./explore/query.js";

export const healthTabs = { health: "Health", erase: "Erase" };

const REFRESH_MS = 2000;

const columns: Column<Erasure>[] = [
  { title: "Asked", kind: "tight", cell: ({ requested_at }) => formatTime(requested_at) },
  textColumn("By", ({ requested_by }) => requested_by),
  textColumn("Selected by", ({ selected_by, error }) => error ?? selected_by.join(", ")),
  numberColumn("Samples", ({ matched }) => matched?.samples, formatNumber),
  numberColumn("Events", ({ matched }) => matched?.events, formatNumber),
  numberColumn("Spans", ({ matched }) => matched?.spans, formatNumber),
  { title: "State", kind: "tight", cell: ({ state }) => <Badge word={state} /> },
];

function selectionOf(view: View): ErasureRequest | undefined {
  const fields = ["name", "from", "to", "import_id"].filter((name) => view.text(name) !== "");
  const filters = filtersOf(view);
  if (fields.length + filters.length === 0) return undefined;
  const given = Object.fromEntries(fields.map((name) => [name, view.text(name)]));
  return filters.length === 0 ? given : { ...given, tags: Object.fromEntries(filters) };
}

function TagFields({ view }: PageProps): VNode {
  const [draft, setDraft] = useState({ key: "", value: "" });
  const change = (changes: Partial<typeof draft>): void => {
    const { key, value } = { ...draft, ...changes };
    const isWhole = key !== "" && value !== "";
    if (isWhole) view.change({ [`tag.${key}`]: [...(view.list(`tag.${key}`) ?? []), value] });
    setDraft(isWhole ? { key: "", value: "" } : { key, value });
  };
  return (
    // The key empties both fields once their tag has been added.
    <Toolbar key={view.search.toString()}>
      <Input
        label="Tag or attribute"

        value={draft.key}
        onChange={(key) => change({ key })}
      />
      <Input label="Its value" value={draft.value} onChange={(value) => change({ value })} />
      {filtersOf(view).flatMap(([key, values]) =>
        values.map((value) => (
          <Chip
            text={`${key} = ${value}`}
            onRemove={() => view.change({ [`tag.${key}`]: values.filter((each) => each !== value) })}
          />
        )),
      )}
    </Toolbar>
  );
}

function Preview({ selection, onErased }: { selection: ErasureRequest; onErased: () => void }): VNode {
  const count = (signal: AbortSignal): Promise<Erasure> =>
    post("/api/v1/erasures", { ...selection, dry_run: true }, signal);
  const preview = useLoading(count, selection);
  const erasing = useAction(onErased);
  return (
    <Loaded from={preview}>
      {({ matched, remains }) => {
        const { samples, events, spans, traces } = matched!;
        const figures = Object.entries({ Samples: samples, Events: events, Spans: spans, Traces: traces });
        return (
          <>
            <Figures
              figures={Object.fromEntries(figures.map(([label, value]) => [label, formatNumber(value)]))}
            />
            <Warnings
              warnings={["This cannot be undone.", ...remains.map(({ explanation }) => explanation)]}
            />
            <Failure error={erasing.error} />
            <div class="row">
              <button
                class="danger"
                disabled={preview.isBusy || erasing.isBusy}
                onClick={() => erasing.run(() => post("/api/v1/erasures", selection))}
              >
                {erasing.isBusy ? "Erasing…" : "Erase for good"}
              </button>
            </div>
          </>
        );
      }}
    </Loaded>
  );
}

export function ErasePage({ view }: PageProps): VNode {
  const selection = selectionOf(view);
  const history = useReply<{ erasures: Erasure[] }>("/api/v1/erasures", {}, REFRESH_MS);
  const onErased = (): void => {
    // The selection's values should not stay in the browser's history.
    location.replace("#/erase");
    history.reload();
  };
  return (
    <Page title="Erase" tabs={healthTabs}>
      <Card
        title="What will go"
        note="What meets every condition goes. A span takes its whole trace, with its logs and scores."
      >
        <Toolbar>
          <Input label="Name" placeholder="Any name" {...view.field("name")} />
          <Input label="From (RFC 3339)" placeholder="Any time" {...view.field("from")} />
          <Input label="Before" placeholder="Any time" {...view.field("to")} />
          <Input label="Import id" {...view.field("import_id")} />
        </Toolbar>
        <TagFields view={view} />
        {selection ? (
          <Preview selection={selection} onErased={onErased} />
        ) : (
          <Empty title="Nothing is selected">
            Give a condition, and this page will count what it would erase.
          </Empty>
        )}
      </Card>
      <Card title="Erasures" note="Data is hidden at once, and erased when its bytes are gone.">
        <Loaded from={history}>
          {({ erasures }) =>
            erasures.length > 0 ? (
              <Table label="Erasures" columns={columns} rows={erasures} />
            ) : (
              <Empty title="Nothing has been erased" />
            )
          }
        </Loaded>
      </Card>
    </Page>
  );
}
