import { expect } from "vitest";
import { startProvider } from "../e2e/llm/provider.js";
import { test } from "../support/fixtures.js";
import { Guide } from "../support/guides.js";
import { hasPython } from "../support/python.js";
import { linesOf } from "../support/transcripts.js";

test.skipIf(!hasPython("openai", "openinference"))(
  "the guide takes an OpenAI script to a priced, readable trace",
  async ({ server, onTestFinished }) => {
    const provider = await startProvider();
    onTestFinished(() => provider.stop());
    const env = { OPENAI_BASE_URL: `${provider.url}/v1`, OPENAI_API_KEY: "unused" };
    // A reader is slower than the server, and a test is not.
    const swaps = { '/v1/traces")': '/v1/traces?wait=true")' };
    await new Guide("docs/guides/trace-an-llm-application.md", { server, env, swaps }).follow();

    const [{ trace_id }] = (await server.get("/api/v1/traces")).traces;
    const [, { span_id }] = (await server.get(`/api/v1/traces/${trace_id}/outline`)).spans;
    const { call, transcript } = await server.get(`/api/v1/traces/${trace_id}/spans/${span_id}`);
    // OpenAI lists this model at $0.15 and $0.60 for a million tokens.
    const { inputTokens, outputTokens } = provider.books;
    const cost = (0.15 * inputTokens + 0.6 * outputTokens) / 1e6;
    expect(call).toMatchObject({ price_source: "public", cost_usd: expect.closeTo(cost, 12) });
    expect(linesOf(transcript)).toEqual([
      "system: You are a travel guide. Be brief.",
      "user: Name two cities in Portugal.",
      "→ assistant: Olá!\n- Lisbon\n- Porto",
    ]);
  },
);
