import assert from "node:assert/strict";
import { startCupel } from "../../support/cupel.js";
import { sendSpans, traceId } from "../../support/spans.js";
import { chat, used } from "../../support/transcripts.js";
import { medianMillis, using, type Bench } from "../bench.js";

const TRACES_PER_BODY = 1000;
const TURNS = 5;
const CONTEXT = "The lab pays for one conference a year. ".repeat(50);

/** A root that names its user and conversation, and a call with a prompt of 2 kB. */
function turn(trace: number) {
  const who = { "user.id": `user-${trace % 1000}`, "session.id": `chat-${Math.floor(trace / TURNS)}` };
  const tags = chat(`${CONTEXT}Question ${trace}?`, `Answer ${trace}.`, used("gpt-4o-mini", 500, 20));
  return [
    { trace, id: 1, from: 100 * trace, to: 100 * trace + 90, tags: who },
    { trace, id: 2, parent: 1, from: 100 * trace + 1, to: 100 * trace + 80, tags },
  ];
}

export async function run(bench: Bench) {
  const count = bench.sized(100_000, TRACES_PER_BODY);
  const steps = bench.sized(5000, 50);
  await using(startCupel(), async (cupel) => {
    for (let sent = 0; sent < count; sent += TRACES_PER_BODY) {
      const traces = Array.from({ length: TRACES_PER_BODY }, (_, index) => turn(sent + index + 1));
      await sendSpans(cupel, "desk", traces.flat());
    }
    const agent = cupel.newTenant();
    const calls = Array.from({ length: steps }, (_, index) => ({
      ...turn(index)[1],
      trace: 1,
      id: index + 2,
    }));
    await sendSpans(agent, "agent", calls);

    const size = `${count.toLocaleString("en")} traces`;
    const reads: [title: string, path: string, field: string, length: number][] = [
      [`A page of ${size}, with previews and costs`, "traces?limit=50", "traces", 50],
      [`A rare text in ${size}`, "traces?limit=50&text=question+77%3F", "traces", 1],
      [`A common text in ${size}`, "traces?limit=50&text=conference", "traces", 50],
      [`The conversations of ${size}`, "llm/conversations?limit=50", "conversations", 50],
      [`The overview of ${size}, by model`, "llm/overview", "groups", 1],
      [`The overview of ${size}, by user`, "llm/overview?by=user", "groups", 10],
    ];
    for (const [title, path, field, length] of reads) {
      const read = async () => assert.equal((await cupel.get(`/api/v1/${path}`))[field].length, length);
      bench.report(title, await medianMillis(bench.rounds, read), "ms");
    }
    const outline = async () =>
      assert.equal((await agent.get(`/api/v1/traces/${traceId(1)}/outline`)).spans.length, steps);
    bench.report(`The outline of a trace of ${steps} calls`, await medianMillis(bench.rounds, outline), "ms");
  });
}
