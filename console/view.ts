// The view lives in the URL's fragment: `#/page/part?name=value`.
import { useEffect, useState } from "preact/hooks";

export type Changes = Record<string, string | number | string[] | undefined>;

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export function linkTo(segments: string[], changes: Changes = {}, kept?: URLSearchParams): string {
  const search = new URLSearchParams(kept);
  for (const [name, value] of Object.entries(changes)) {
    search.delete(name);
    if (value === undefined || value === "") continue;
    for (const each of [value].flat()) search.append(name, String(each));
  }
  return `#/${segments.map(encodeURIComponent).join("/")}${search.size === 0 ? "" : `?${search}`}`;
}

export class View {
  readonly segments: string[];
  readonly search: URLSearchParams;

  constructor(fragment: string) {
    const [route, ...rest] = fragment.replace(/^#\/?/, "").split("?");
    // MLflow's client prints links in the form of its own pages.
    this.segments = route
      .replace(/^experiments\/[^/]+\/runs\//, "run/")
      .split("/")
      .map(decoded);
    this.search = new URLSearchParams(rest.join("?"));
  }

  text(name: string, fallback = ""): string {
    return this.search.get(name) ?? fallback;
  }

  number(name: string): number | undefined {
    const value = Number.parseFloat(this.text(name));
    return Number.isFinite(value) ? value : undefined;
  }

  /** `undefined` if the URL does not say. One empty value stands for an empty list. */
  list(name: string): string[] | undefined {
    return this.search.has(name) ? this.search.getAll(name).filter((value) => value !== "") : undefined;
  }

  change(changes: Changes): void {
    // From the address as it is now: two changes may come before the next render.
    location.hash = linkTo(this.segments, changes, new View(location.hash).search);
  }

  /** Adds `item` to the list that is now `current`, or takes it out. */
  toggle(name: string, current: string[], item: string): void {
    const next = current.includes(item) ? current.filter((each) => each !== item) : [...current, item];
    this.change({ [name]: next.length === 0 ? [""] : next });
  }

  /** The properties of a field that edits one parameter. */
  field(name: string, fallback = ""): { value: string; onChange: (value: string) => void } {
    return { value: this.text(name, fallback), onChange: (value) => this.change({ [name]: value }) };
  }

  flag(name: string): { checked: boolean; onChange: (checked: boolean) => void } {
    return {
      checked: this.search.has(name),
      onChange: (checked) => this.change({ [name]: checked ? 1 : undefined }),
    };
  }
}

export interface PageProps {
  view: View;
}

export function useView(): View {
  const [view, setView] = useState(() => new View(location.hash));
  useEffect(() => {
    const follow = (): void => setView(new View(location.hash));
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  return view;
}
