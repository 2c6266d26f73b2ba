import type { ComponentChildren, VNode } from "preact";
import type { Loading } from "../loading.js";
import { cupelCommand } from "../shell-commands.js";
import { Snippet } from "./snippet.js";

export function Failure({ error, retry }: { error?: Error; retry?: () => void }): VNode | null {
  if (error === undefined) return null;
  return (
    <div class="failure" role="alert">
      <p>{error.message}</p>
      {retry && <button onClick={() => retry()}>Try again</button>}
    </div>
  );
}

export function Warnings({ warnings = [] }: { warnings?: string[] }): VNode | null {
  if (warnings.length === 0) return null;
  return (
    <ul class="warnings">
      {warnings.map((warning) => (
        <li>{warning}</li>
      ))}
    </ul>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p class="muted">{children}</p>}
    </div>
  );
}

/** For a page whose kind of data has never been sent. */
export function NothingYet({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="card stack narrow">
      <Empty title={title}>{children}</Empty>
      <Snippet label="Or, in Cupel's folder, generate data to look around in" text={cupelCommand("demo")} />
    </div>
  );
}

interface LoadedProps<Value> {
  from: Loading<Value>;
  children: (value: Value) => ComponentChildren;
}

export function Loaded<Value>({ from, children }: LoadedProps<Value>): VNode {
  if (from.error !== undefined) return <Failure error={from.error} retry={from.reload} />;
  if (from.value === undefined) {
    return (
      <div class="empty muted" role="status" aria-busy="true">
        Loading…
      </div>
    );
  }
  return (
    <div class="stack" aria-busy={from.isBusy}>
      {children(from.value)}
    </div>
  );
}
