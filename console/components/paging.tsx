import type { VNode } from "preact";
import type { PageProps, View } from "../view.js";
import { Chip } from "./fields.js";

export const PAGE_SIZE = 50;

export const lineageKeys = ["experiment_id", "run_id", "work_id", "plan_id", "step_id", "trace_id"] as const;

/** A field whose change leads back to the first page. */
export function searchField(view: View, name: string): ReturnType<View["field"]> {
  return { value: view.text(name), onChange: (value) => view.change({ [name]: value, cursor: undefined }) };
}

/** The named parameters of the view, with its lineage ids and its page, as the API takes them. */
export function searchOf(view: View, names: string[]): Record<string, string | number> {
  const given = [...names, ...lineageKeys, "cursor"].map((name) => [name, view.text(name)]);
  return { ...Object.fromEntries(given), limit: PAGE_SIZE };
}

export function LineageChips({ view }: PageProps): VNode {
  const present = lineageKeys.filter((key) => view.text(key) !== "");
  return (
    <>
      {present.map((key) => (
        <Chip text={`${key} = ${view.text(key)}`} onRemove={() => searchField(view, key).onChange("")} />
      ))}
    </>
  );
}

export function Pager({ view, next }: PageProps & { next: string | null }): VNode | null {
  const isFirst = view.text("cursor") === "";
  if (isFirst && next === null) return null;
  return (
    <div class="row">
      <button disabled={isFirst} onClick={() => view.change({ cursor: undefined })}>
        Newest
      </button>
      <button disabled={next === null} onClick={() => view.change({ cursor: next! })}>
        Older
      </button>
    </div>
  );
}
