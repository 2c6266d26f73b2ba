import type { VNode } from "preact";
import { allWindows } from "../../charts/time-ranges.js";
import { Chip, Select } from "../../components/fields.js";
import { searchField } from "../../components/paging.js";
import { formatTime } from "../../format.js";
import type { PageProps, View } from "../../view.js";
import { noZoom, zoomOf } from "../explore/query.js";

export const llmTabs = { llm: "Overview", conversations: "Conversations", users: "Users" };

/** The view's range, both as the API and as a link take it. A zoom wins over the window. */
export function rangeOf(view: View): { from?: number; to?: number; window?: string } {
  const zoom = zoomOf(view);
  return zoom ? { from: zoom[0], to: zoom[1] } : { window: view.text("window") };
}

export function RangeField({ view }: PageProps): VNode {
  const zoom = zoomOf(view);
  const reset = { ...noZoom, cursor: undefined };
  return zoom ? (
    <Chip text={zoom.map(formatTime).join(" to ")} onRemove={() => view.change(reset)} />
  ) : (
    <Select label="Range" choices={allWindows} {...searchField(view, "window")} />
  );
}

/** The filters among `names` that a link has set. */
export function FilterChips({ view, names }: PageProps & { names: string[] }): VNode {
  const present = names.filter((name) => view.text(name) !== "");
  return (
    <>
      {present.map((name) => (
        <Chip text={`${name} = ${view.text(name)}`} onRemove={() => searchField(view, name).onChange("")} />
      ))}
    </>
  );
}

export function parametersOf(view: View, names: string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, view.text(name)]));
}
