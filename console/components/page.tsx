import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import { formatValue } from "../format.js";
import { linkTo, View } from "../view.js";

interface Frame {
  title: string;
  note?: ComponentChildren;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

/** The pages of a section, by the first segment of their address. */
export type Tabs = Record<string, string>;

function TabLinks({ tabs }: { tabs: Tabs }): VNode {
  const [current] = new View(location.hash).segments;
  return (
    <nav class="tabs" aria-label="Pages of this section">
      {Object.entries(tabs).map(([segment, label]) => (
        <a href={linkTo([segment])} aria-current={segment === current ? "page" : undefined}>
          {label}
        </a>
      ))}
    </nav>
  );
}

export function Page({ title, note, actions, tabs, children }: Frame & { tabs?: Tabs }): VNode {
  useEffect(() => void (document.title = `${title} · Cupel`), [title]);
  return (
    <div class="stack">
      <div class="heading">
        <div>
          <h1>{title}</h1>
          {note && <p class="muted">{note}</p>}
        </div>
        <div class="row">
          {actions}
          {tabs && <TabLinks tabs={tabs} />}
        </div>
      </div>
      {children}
    </div>
  );
}

export function Card({ title, note, actions, children }: Frame): VNode {
  return (
    <section class="card stack">
      <div class="heading">
        <div>
          <h2>{title}</h2>
          {note && <p class="muted">{note}</p>}
        </div>
        {actions && <div class="row">{actions}</div>}
      </div>
      {children}
    </section>
  );
}

/** A row of headline numbers, by label. */
export function Figures({ figures }: { figures: Record<string, string> }): VNode {
  return (
    <dl class="figures">
      {Object.entries(figures).map(([label, value]) => (
        <div>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Properties({ of }: { of: object }): VNode {
  const entries = Object.entries(of);
  if (entries.length === 0) return <p class="muted">None</p>;
  return (
    <dl class="properties">
      {entries.map(([key, value]) => (
        <>
          <dt>{key}</dt>
          <dd>{formatValue(value)}</dd>
        </>
      ))}
    </dl>
  );
}
