// What counts as a secret. The server and the Python client have the same rule, and a test compares them.
import { isObject } from "./misuse.js";

const MASK = "[redacted]";

const SECRET_WORDS = "password|passwd|passphrase|secret|apikey|credentials?|authorization|cookie";
const SECRET_KEYS =
  "api|access|secret|private|auth|license|account|app|encryption|signing" +
  "|wandb|openai|anthropic|admin|client|subscription";
/** A token of these kinds is a piece of a model's text. */
const TEXT_TOKENS =
  "bos|eos|pad|unk|sep|cls|mask|start|end|stop|special|per|next|first|last|max|min|num|image|video|audio" +
  "|decoder|eot|eod|eoi|boi|blank|new|output|input|prompt|vision|padding|unknown|delimiter";
const SECRET = new RegExp(`(^|_)(${SECRET_WORDS}|(${SECRET_KEYS})_key)$`);
const TOKEN = new RegExp(`(?<!(^|_)(${TEXT_TOKENS}))(^|_)token$`);

const NOTHING = /^(|none|null|true|false)$/i;
const NUMBER = /^-?\d+(\.\d+)?$/;
const PASSWORD_IN_URL = /(:\/\/[^\s:/@]*:)[^\s/@]+@/g;
const QUOTED_SETTING = /(?<![\w.-])([\w.-]+)(['"]: ?|=)('[^'\n]*'|"[^"\n]*")/g;
const URL_PARAMETER = /(?<=[?&])([\w.-]+)(=)([^\s&#'"]+)/g;

function wordsOf(part: string): string {
  const spaced = part.replace(/([a-z0-9])([A-Z])/g, "$1_$2").toLowerCase();
  return spaced.replace(/[^a-z0-9]+/g, "_").replace(/^_|_$/g, "");
}

/** `name` has the keys that lead to the value, joined with dots. */
function isSecret(name: string, text: string): boolean {
  const isNamed = (part: string): boolean => SECRET.test(part) || (TOKEN.test(part) && !NUMBER.test(text));
  return !NOTHING.test(text) && name.split(/[./]/).map(wordsOf).some(isNamed);
}

function maskSetting(whole: string, name: string, joint: string, value: string): string {
  const mark = /^['"]/.test(value) ? value[0] : "";
  return isSecret(name, mark ? value.slice(1, -1) : value) ? `${name}${joint}${mark}${MASK}${mark}` : whole;
}

function maskedText(text: string): string {
  return text
    .replace(PASSWORD_IN_URL, `$1${MASK}@`)
    .replace(QUOTED_SETTING, maskSetting)
    .replace(URL_PARAMETER, maskSetting);
}

/** A copy of a JSON value, with whatever is secret in it masked. */
export function masked(value: unknown, name = ""): unknown {
  if (Array.isArray(value)) return value.map((item) => masked(item, name));
  if (isObject(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, masked(item, `${name}.${key}`)]),
    );
  }
  if (value !== undefined && isSecret(name, String(value))) return MASK;
  return typeof value === "string" ? maskedText(value) : value;
}

/** A command's arguments. One that follows an option such as `--token` is that option's value. */
export function maskedArguments(given: string[]): string[] {
  return given.map((argument, index) => {
    const before = given[index - 1] ?? "";
    const option = /^-[^=]*$/.test(before) && !argument.startsWith("-") ? before : "";
    if (isSecret(option, argument)) return MASK;
    const [, name, value] = /^([^=]*)=(.*)$/s.exec(argument) ?? [];
    return name !== undefined && isSecret(name, value) ? `${name}=${MASK}` : maskedText(argument);
  });
}
