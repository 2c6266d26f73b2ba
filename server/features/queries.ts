import type { Feature } from "./feature.js";

/** The routes that `server/queries/queries.ts` lists. */
export const queries: Feature = ({ queries: thread, has }) => (has("query") ? thread.routes : []);
