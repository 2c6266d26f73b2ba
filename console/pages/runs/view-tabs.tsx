import type { VNode } from "preact";
import { linkTo, type PageProps, type View } from "../../view.js";

/** The first of `tabs` unless the address names another. */
export function tabOf(view: View, tabs: string[]): string {
  return tabs.find((tab) => tab.toLowerCase() === view.text("tab")) ?? tabs[0];
}

/** Parts of one page, which keep the rest of its address. */
export function ViewTabs({ view, tabs }: PageProps & { tabs: string[] }): VNode {
  return (
    <nav class="tabs" aria-label="Parts of this page">
      {tabs.map((tab) => (
        <a
          href={linkTo(view.segments, { tab: tab === tabs[0] ? undefined : tab.toLowerCase() }, view.search)}
          aria-current={tab === tabOf(view, tabs) ? "page" : undefined}
        >
          {tab}
        </a>
      ))}
    </nav>
  );
}
