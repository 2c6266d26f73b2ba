// Two stand-ins for models, which add numbers: `node mock-models.mjs PORT`. It writes sums.jsonl to ask them from.
// Both are slow, and refuse one request in ten. The small one is quicker, cheaper, and sometimes wrong.
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

const models = { large: { millis: 80, cost: 0.004 }, small: { millis: 20, cost: 0.001 } };
let requests = 0;

async function answer(request, response) {
  const { model, prompt } = await json(request);
  if (++requests % 10 === 0) return response.writeHead(429, { "retry-after": "0.1" }).end();
  const [first, second] = prompt.match(/\d+/g).map(Number);
  const slip = model === "small" && first % 5 === 0 ? 10 : 0;
  await sleep(models[model].millis * (0.5 + Math.random()));
  const cost = models[model].cost * (0.5 + second / 100);
  response.end(JSON.stringify({ text: `It is ${first + second + slip}.`, cost }));
}

createServer((request, response) =>
  answer(request, response).catch(() => response.writeHead(400).end()),
).listen(Number(process.argv[2]), "127.0.0.1", () => {
  const pairs = Array.from({ length: 100 }, (_, n) => [n, (n * 37) % 100]);
  const items = pairs.map(([a, b]) => ({ id: `q${a}`, input: `What is ${a} + ${b}?`, expected: a + b }));
  writeFileSync("sums.jsonl", items.map((item) => `${JSON.stringify(item)}\n`).join(""));
});
