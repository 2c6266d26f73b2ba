import { expect, test } from "vitest";
import { masked, maskedArguments } from "../../client/secrets.js";
import { withoutSecrets } from "../../conventions/secrets.js";
import { hasPython } from "../support/python.js";
import { startPython } from "./players.js";

const MASK = "[redacted]";

const secrets =
  `hub_token token HF_TOKEN use_auth_token accessToken api_key apiKey APIKEY openai.api_key api_key.openai
  wandb_key aws_secret_access_key db/password client_secret credentials.user Authorization`.split(/\s+/);
const others =
  `max_tokens tokenizer tokenizer_name eos_token pad_token_id decoder_start_token time_to_first_token key
  sort_key monitor_key num_key_value_heads secret_santa password_length tokens_per_second`.split(/\s+/);

/** Name, value, and what is kept of it. */
const settings = [
  ...secrets.map((name) => [name, "x1", MASK]),
  ...others.map((name) => [name, "x1", "x1"]),
  ["hub_token", "None", "None"],
  ["use_auth_token", "True", "True"],
  ["length_token", "512", "512"],
  ["password", "1234", MASK],
  ["store", "postgres://me:pw@db/x", `postgres://me:${MASK}@db/x`],
  ["data", "https://host/a?token=t1&rows=5", `https://host/a?token=${MASK}&rows=5`],
  ["client", "Client(api_key='k', eos_token='</s>')", `Client(api_key='${MASK}', eos_token='</s>')`],
  ["kwargs", '{"token": "t", "n": "1"}', `{"token": "${MASK}", "n": "1"}`],
];
const kept = settings.map(([, , text]) => text);

const command = "train --hub-token t1 --max-tokens 5 --api-key=k model.password=p --token --fast x".split(
  " ",
);
const keptCommand = `train --hub-token ${MASK} --max-tokens 5 --api-key=${MASK} model.password=${MASK} --token --fast x`;

test("the server and the TypeScript client mask the same secrets", () => {
  expect(settings.map(([name, value]) => withoutSecrets(name, value))).toEqual(kept);
  expect(settings.map(([name, value]) => masked(value, name))).toEqual(kept);
  expect(maskedArguments(command).join(" ")).toBe(keptCommand);
});

test.skipIf(!hasPython())("the Python client masks them too", async () => {
  const code = `
import json, os
from cupel._secrets import masked, masked_arguments
settings, command = json.loads(os.environ["GIVEN"])
print(json.dumps([[masked(name, value) for name, value, _ in settings], " ".join(masked_arguments(command))]))`;
  const { stdout } = await startPython(code, { GIVEN: JSON.stringify([settings, command]) }).finished();
  expect(JSON.parse(stdout)).toEqual([kept, keptCommand]);
});
