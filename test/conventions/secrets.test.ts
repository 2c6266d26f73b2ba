import { expect, test } from "vitest";
import { withoutSecrets } from "../../conventions/secrets.js";

test.each(["hub_token", "HF_TOKEN", "wandbApiKey", "db.password", "api_key.openai", "aws/secret_access_key"])(
  "%s is a secret",
  (key) => expect(withoutSecrets(key, "abc123")).toBe("[redacted]"),
);

test.each([
  ["max_tokens", "512"],
  ["tokenizer", "gpt2"],
  ["eos_token", "</s>"],
  ["pad_token_id", "0"],
  ["max_new_token", "512"],
  ["hub_token", "None"],
  ["sort_key", "length"],
  ["id2label", "{0: 'LABEL_0', 'eos_token': '</s>'}"],
])("%s = %s is kept", (key, value) => expect(withoutSecrets(key, value)).toBe(value));

test.each([
  ["postgres://me:pw@db/runs", "postgres://me:[redacted]@db/runs"],
  ["{'repo': 'a', 'token': 'hf_x'}", "{'repo': 'a', 'token': '[redacted]'}"],
  ['{"api_key":"sk-1"}', '{"api_key":"[redacted]"}'],
  ["Client(model='m', api_key='sk-1')", "Client(model='m', api_key='[redacted]')"],
])("the secret within %s is masked", (value, kept) => expect(withoutSecrets("settings", value)).toBe(kept));
