import type { FastifyInstance } from "fastify";

/** Lets pages of the listed origins read replies. Browsers keep replies from every other page. */
export function allowOrigins(app: FastifyInstance, origins: string[]): void {
  app.addHook("onRequest", ({ headers, method }, reply, done) => {
    // Set on the raw response, so that a handler which takes it over sends them too.
    const response = reply.raw.setHeader("vary", "Origin");
    if (headers.origin === undefined || !origins.includes(headers.origin)) return done();
    response.setHeader("access-control-allow-origin", headers.origin);
    response.setHeader("access-control-expose-headers", "Retry-After, Content-Disposition, Cupel-Warning");
    if (method !== "OPTIONS") return done();
    response.setHeader("access-control-allow-methods", "GET, POST, PUT, PATCH, DELETE");
    response.setHeader("access-control-allow-headers", headers["access-control-request-headers"] ?? "");
    response.setHeader("access-control-max-age", 600);
    void reply.code(204).send();
  });
}
