// Every metric of some runs, in sections, under the controls that all the charts share.
import type { VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { Checkbox, Input, Select, Toolbar, type Choice } from "../../components/fields.js";
import { Empty } from "../../components/states.js";
import type { PageProps } from "../../view.js";
import { Panel, smoothingOf, type Drawn } from "./panel.js";
import { SearchBox } from "./search-box.js";
import { matches, sectionsOf, SYSTEM } from "./sections.js";

const PANELS_AT_ONCE = 24;
const wholeRange = { from: undefined, to: undefined };
const axes: Choice[] = [
  ["step", "Step"],
  ["elapsed", "Time since start"],
  ["time", "Clock time"],
];

function Smoothing({ view }: PageProps): VNode {
  const id = useId();
  const [draft, setDraft] = useState<string>();
  const commit = (value: string): void => {
    view.change({ smoothing: value === "0" ? undefined : value });
    addEventListener("hashchange", () => setDraft(undefined), { once: true });
  };
  const value = draft ?? smoothingOf(view);
  return (
    <div class="field slider">
      <span class="row">
        <label for={id}>Smoothing</label>
        <span class="number">{value}</span>
      </span>
      <input
        id={id}
        type="range"
        min={0}
        max={0.99}
        step={0.01}
        value={value}
        onInput={(event) => setDraft(event.currentTarget.value)}
        onChange={(event) => commit(event.currentTarget.value)}
      />
    </div>
  );
}

function Controls({ view, runs, metrics }: Drawn & { metrics: string[] }): VNode {
  const unit = view.text("x") === "elapsed" ? " (s)" : "";
  const isZoomed = view.search.has("from") || view.search.has("to");
  return (
    <Toolbar>
      {view.search.has("metric") ? (
        <button onClick={() => view.change({ metric: undefined })}>← All charts</button>
      ) : (
        <SearchBox label="Search metrics" {...view.field("metrics")} />
      )}
      <Select
        label="X axis"
        value={view.text("x", "step")}
        onChange={(x) => view.change({ x, ...wholeRange })}
        choices={[...axes, ...metrics.map((name): Choice => [`metrics.${name}`, name])]}
      />
      {view.text("x") !== "time" && (
        <>
          <Input label={`From${unit}`} type="number" size="short" {...view.field("from")} />
          <Input label={`To${unit}`} type="number" size="short" {...view.field("to")} />
        </>
      )}
      <Smoothing view={view} />
      <Checkbox label="Log scale" {...view.flag("log")} />
      {runs.some(({ recovery_count }) => recovery_count > 0) && (
        <Checkbox label="Abandoned steps" {...view.flag("abandoned")} />
      )}
      {isZoomed && <button onClick={() => view.change(wholeRange)}>Reset zoom</button>}
    </Toolbar>
  );
}

interface SectionProps extends Drawn {
  title: string;
  metrics: string[];
  /** Left out, the section cannot be closed. */
  closed?: string[];
}

function Section({ title, metrics, closed, ...drawn }: SectionProps): VNode {
  const [shown, setShown] = useState(PANELS_AT_ONCE);
  const isOpen = !closed?.includes(title);
  return (
    <section class="section">
      <h2>
        <button aria-expanded={isOpen} onClick={() => closed && drawn.view.toggle("closed", closed, title)}>
          {title} <span class="muted">{metrics.length}</span>
        </button>
      </h2>
      {isOpen && (
        <div class="panels">
          {metrics.slice(0, shown).map((name) => (
            <Panel key={name} name={name} {...drawn} />
          ))}
        </div>
      )}
      {isOpen && metrics.length > shown && (
        <button onClick={() => setShown(shown * 2)}>Show more ({metrics.length - shown} left)</button>
      )}
    </section>
  );
}

function Sections({ metrics, ...drawn }: Drawn & { metrics: string[] }): VNode {
  const { view } = drawn;
  const enlarged = view.text("metric", metrics.length === 1 ? metrics[0] : "");
  if (metrics.includes(enlarged)) return <Panel key={enlarged} name={enlarged} isLarge {...drawn} />;
  const search = view.text("metrics").trim();
  const sections = sectionsOf(metrics.filter((name) => matches(name, search)));
  if (sections.length === 0) return <Empty title={search ? "No metric matches" : "No metrics yet"} />;
  const closed = search ? undefined : (view.list("closed") ?? (sections.length > 1 ? [SYSTEM] : []));
  return (
    <>
      {sections.map(([title, names]) => (
        <Section key={title} title={title} metrics={names} closed={closed} {...drawn} />
      ))}
    </>
  );
}

export function Panels(props: Drawn & { metrics: string[] }): VNode {
  return (
    <div class="stack">
      <div class="chart-controls">
        <Controls {...props} />
      </div>
      <Sections {...props} />
    </div>
  );
}
