import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Lineage } from "../../../schemas/traces/lineage.js";
import { formatTags, formatValue } from "../../format.js";
import type { PageProps } from "../../view.js";
import { addFilter, type Sense } from "./filters.js";

type Attributes = Record<string, unknown>;

export interface StoredEvent extends Lineage {
  name: string;
  timestamp: string;
  severity: string;
  body?: unknown;
  tags: Attributes;
  measurements?: Attributes;
  metadata?: Attributes;
  resource?: Attributes;
  scope?: { name: string; version?: string; attributes?: Attributes };
}

const LINE_LENGTH = 400;
/** A longer value would not fit into the address. */
const MAX_FILTER_LENGTH = 1000;
const UNNAMED = "log";

function lineOf({ body, measurements, metadata }: StoredEvent): string {
  return body === undefined ? formatTags({ ...measurements, ...metadata }) : formatValue(body);
}

function groupsOf({
  tags,
  measurements,
  metadata,
  scope,
  resource,
}: StoredEvent): Record<string, Attributes> {
  return {
    // Later ones win here, as they do in a filter.
    Attributes: { ...measurements, ...metadata, ...tags },
    Scope: { ...scope?.attributes, "scope.name": scope?.name, "scope.version": scope?.version },
    Resource: resource ?? {},
  };
}

function Attribute({ view, name, value }: PageProps & { name: string; value: string }): VNode {
  const filter = (sense: Sense) => () => addFilter(view, { sense, key: name, value });
  const text = `${name} = ${value}`;
  if (value.length > MAX_FILTER_LENGTH) return <pre>{text}</pre>;
  return (
    <span class="attribute">
      <button class="small" title={`Show only ${text}`} onClick={filter("tag")}>
        <span class="clipped">
          <span class="muted">{name} =</span> {value}
        </span>
      </button>
      <button class="small" aria-label={`Leave out ${text}`} title="Leave these out" onClick={filter("not")}>
        ≠
      </button>
    </span>
  );
}

function Details({ view, event }: PageProps & { event: StoredEvent }): VNode {
  return (
    <div class="event-details">
      {event.body !== undefined && <pre>{formatValue(event.body)}</pre>}
      {Object.entries(groupsOf(event)).map(([title, attributes]) => {
        const present = Object.entries(attributes).filter(([, value]) => value != null && value !== "");
        return (
          present.length > 0 && (
            <div class="row" role="group" aria-label={title}>
              <b>{title}</b>
              {present.map(([name, value]) => (
                <Attribute view={view} name={name} value={formatValue(value)} />
              ))}
            </div>
          )
        );
      })}
      <details>
        <summary class="muted">As JSON</summary>
        <pre>{JSON.stringify(event, null, 2)}</pre>
      </details>
    </div>
  );
}

/** One line, which opens to show the whole body and every attribute. */
export function EventLine({ view, event }: PageProps & { event: StoredEvent }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <details class="one-line" onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary class="clipped">
        {event.name !== UNNAMED && <b>{event.name} </b>}
        <code class={event.body === undefined ? "muted" : undefined}>
          {lineOf(event).slice(0, LINE_LENGTH)}
        </code>
      </summary>
      {isOpen && <Details view={view} event={event} />}
    </details>
  );
}
