// Which settings of a run are secrets. Both clients have the same rule, and a test holds the three together.
import { REDACTED } from "../schemas/llm/redaction.js";

const wordsOf = (text: string): Set<string> => new Set(text.trim().split(/\s+/));

const SECRET_WORDS = wordsOf(`
  password passwd passphrase secret apikey credential credentials authorization cookie`);

/** After these, a token is one of a language model. */
const BEFORE_PLAIN_TOKEN = wordsOf(`
  bos eos pad unk sep cls mask start end stop special per next first last max min num image video audio
  decoder eot eod eoi boi blank new output input prompt vision padding unknown delimiter`);

/** After these, a key opens something. After any other word it is the key of a mapping. */
const BEFORE_SECRET_KEY = wordsOf(`
  api access secret private auth license account app encryption signing
  wandb openai anthropic admin client subscription`);

/** Python's words for a setting that holds nothing to hide. */
const NO_VALUE = /^(|none|null|true|false)$/i;
const PLAIN_NUMBER = /^-?\d+(\.\d+)?$/;
const PASSWORD_IN_URL = /(:\/\/[^\s:/@]*:)[^\s/@]+@/g;
/** A quoted name with a quoted value, as Python and JSON write a mapping, or a named one, as Python writes an object. */
const QUOTED_SETTING = /(?<![\w.-])([\w.-]+)(['"]: ?|=)(?:'([^'\n]*)'|"([^"\n]*)")/g;
const URL_PARAMETER = /(?<=[?&])([\w.-]+)=([^\s&#'"]+)/g;

function namesSecret(part: string, value: string): boolean {
  const words = part
    .replace(/([a-z0-9])([A-Z])/g, "$1_$2")
    .toLowerCase()
    .split(/[^a-z0-9]+/)
    .filter(Boolean);
  const [last, before = ""] = words.reverse();
  if (last === "token") return !BEFORE_PLAIN_TOKEN.has(before) && !PLAIN_NUMBER.test(value);
  return last === "key" ? BEFORE_SECRET_KEY.has(before) : SECRET_WORDS.has(last);
}

function isSecret(key: string, value: string): boolean {
  return !NO_VALUE.test(value) && key.split(/[./]/).some((part) => namesSecret(part, value));
}

/** A setting's text as it may be stored. The text may itself spell out further settings. */
export function withoutSecrets(key: string, value: string): string {
  if (isSecret(key, value)) return REDACTED;
  return value
    .replace(PASSWORD_IN_URL, `$1${REDACTED}@`)
    .replace(URL_PARAMETER, (whole, name: string, given: string) =>
      isSecret(name, given) ? `${name}=${REDACTED}` : whole,
    )
    .replace(QUOTED_SETTING, (whole, name: string, joint: string, single?: string, double?: string) => {
      const mark = whole.at(-1);
      return isSecret(name, single ?? double!) ? `${name}${joint}${mark}${REDACTED}${mark}` : whole;
    });
}
