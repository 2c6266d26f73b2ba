import type { VNode } from "preact";
import { linkTo, type Changes } from "../view.js";

/** Leads to the page that counts what would go, and asks. */
export function EraseLink({ selection }: { selection: Changes }): VNode {
  return (
    <a class="button" href={linkTo(["erase"], selection)}>
      Erase…
    </a>
  );
}
