import type { Api } from "../../support/api.js";
import { attributes } from "../../support/otlp.js";
import { nanos, sendSpans, spanId, traceId } from "../../support/spans.js";

/** Three traces through two services. Children arrive before their parents, as they do from an SDK. */
export async function sendShopTraces(cupel: Api) {
  const failure = {
    kind: 3,
    status: { code: 2, message: "timed out" },
    events: [{ name: "retry", timeUnixNano: nanos(60), attributes: attributes({ attempt: 2 }) }],
    links: [{ traceId: traceId(2), spanId: spanId(21) }],
  };
  await sendSpans(
    cupel,
    "llm/proxy",
    [
      {
        trace: 1,
        id: 13,
        parent: 12,
        name: "chat",
        from: 20,
        to: 80,
        tags: { heat: 0.5, stop: ["a"] },
        fields: failure,
      },
      { trace: 2, id: 22, parent: 21, name: "chat", from: 1010, to: 1015, tags: { cached: true, tries: 1 } },
    ],
    { "host.name": "gpu-1" },
  );
  await sendSpans(cupel, "shop", [
    { trace: 1, id: 14, parent: 11, name: "render", from: 15, to: 95 },
    { trace: 1, id: 12, parent: 11, name: "plan", from: 10, to: 90 },
    { trace: 1, id: 11, name: "GET /ask", from: 0, to: 100, fields: { kind: 2 } },
    { trace: 2, id: 21, name: "GET /ask", from: 1000, to: 1020, fields: { kind: 2 } },
    { trace: 3, id: 31, name: "GET /home", from: 2000, to: 2001, tags: JSON.parse('{"__proto__": "it\'s"}') },
  ]);
}
