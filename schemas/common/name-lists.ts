import { z } from "zod";

/** Lists that choose among things by name, and pass over a name that nothing has. */
export const nameLists = z.registry();

/** In a URL, commas part the items of a list. A name may have commas too, so here the whole text is also tried. */
export function nameList<List extends z.ZodArray>(list: List): List {
  nameLists.add(list);
  return list;
}
