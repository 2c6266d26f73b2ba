// Filters on attributes live in the address: `tag.KEY=value` wants a value, and `not.KEY=value` leaves one out.
import type { VNode } from "preact";
import { Chip } from "../../components/fields.js";
import { formatTime } from "../../format.js";
import type { PageProps, View } from "../../view.js";

export type Sense = "tag" | "not";

interface Filter {
  sense: Sense;
  key: string;
  value: string;
}

function filtersOf(view: View): Filter[] {
  return [...view.search].flatMap(([name, value]) => {
    const [, sense, key] = /^(tag|not)\.(.*)$/s.exec(name) ?? [];
    return sense === undefined ? [] : { sense: sense as Sense, key, value };
  });
}

/** A wanted value takes the place of every other filter on its key. Unwanted ones add up. */
export function addFilter(view: View, { sense, key, value }: Filter): void {
  const unwanted = [...new Set([...view.search.getAll(`not.${key}`), value])];
  view.change({
    [`tag.${key}`]: sense === "tag" ? value : undefined,
    [`not.${key}`]: sense === "not" ? unwanted : undefined,
    cursor: undefined,
  });
}

/** The parameter `tags` of the API. */
export function tagsOf(view: View): string | undefined {
  const tags = filtersOf(view).map(({ sense, key }) => {
    const values = view.search.getAll(`${sense}.${key}`);
    return [key, sense === "tag" ? values : { not: values }];
  });
  return tags.length === 0 ? undefined : JSON.stringify(Object.fromEntries(tags));
}

export function FilterChips({ view }: PageProps): VNode {
  const remove = ({ sense, key, value }: Filter): void => {
    const name = `${sense}.${key}`;
    view.change({ [name]: view.search.getAll(name).filter((each) => each !== value), cursor: undefined });
  };
  const from = Date.parse(view.text("from"));
  return (
    <>
      {filtersOf(view).map((filter) => (
        <Chip
          text={`${filter.key} ${filter.sense === "tag" ? "=" : "≠"} ${filter.value}`}
          onRemove={() => remove(filter)}
        />
      ))}
      {Number.isFinite(from) && (
        <Chip
          text={`One bar, from ${formatTime(from)}`}
          onRemove={() => view.change({ from: undefined, to: undefined, cursor: undefined })}
        />
      )}
    </>
  );
}
