import type { VNode } from "preact";
import type { Lineage } from "../../schemas/traces/lineage.js";
import { linkTo } from "../view.js";
import { EraseLink } from "./erase-link.js";
import { lineageKeys } from "./paging.js";

/** The page of the thing that an id names. */
export function homeOf(key: string, id: string): string {
  if (key === "trace_id") return linkTo(["trace", id]);
  if (key === "run_id") return linkTo(["run", id]);
  return linkTo(["lineage", key, id]);
}

export function LineageLinks({ of }: { of: Lineage }): VNode {
  return (
    <div class="row links">
      {lineageKeys.map((key) => {
        const id = of[key];
        return (
          id && (
            <a href={homeOf(key, id)} title={id} class="clipped">
              {key.replace("_id", "")} {key === "trace_id" ? id.slice(0, 8) : id}
            </a>
          )
        );
      })}
    </div>
  );
}

/** The buttons that lead from one id to all that carries it. */
export function RelatedLinks({ name, id }: { name: string; id: string }): VNode {
  return (
    <>
      <a class="button" href={linkTo(["events"], { [name]: id })}>
        Its events
      </a>
      {name !== "trace_id" && (
        <a class="button" href={linkTo(["traces"], { [name]: id })}>
          Its traces
        </a>
      )}
      <a class="button" href={linkTo(["lineage", name, id])}>
        Its lineage
      </a>
      <EraseLink selection={{ [`tag.${name}`]: id }} />
    </>
  );
}
