import type { ComponentChildren, VNode } from "preact";

/** A line of small labelled values. One that is missing is left out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }): VNode {
  const present = Object.entries(of).filter(([, value]) => value);
  return (
    <dl class="facts">
      {present.map(([label, value]) => (
        <div>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
