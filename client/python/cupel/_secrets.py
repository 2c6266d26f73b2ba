"""What counts as a secret. The server and the TypeScript client have the same rule, and a test compares them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

MASK = "[redacted]"

_SECRET_WORDS = "password|passwd|passphrase|secret|apikey|credentials?|authorization|cookie"
_SECRET_KEYS = (
    "api|access|secret|private|auth|license|account|app|encryption|signing"
    "|wandb|openai|anthropic|admin|client|subscription"
)
#: A token of these kinds is a piece of a model's text.
_TEXT_TOKENS = (
    "bos|eos|pad|unk|sep|cls|mask|start|end|stop|special|per|next|first|last|max|min|num|image|video|audio"
    "|decoder|eot|eod|eoi|boi|blank|new|output|input|prompt|vision|padding|unknown|delimiter"
)
_SECRET = re.compile(rf"(^|_)({_SECRET_WORDS}|({_SECRET_KEYS})_key)$")
_TOKEN = re.compile(r"(^|_)token$")
_TEXT_TOKEN = re.compile(rf"(^|_)({_TEXT_TOKENS})_token$")

_NOTHING = re.compile(r"|none|null|true|false", re.IGNORECASE)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_PASSWORD_IN_URL = re.compile(r"(://[^\s:/@]*:)[^\s/@]+@")
#: A name with a quoted value, as Python and JSON write a mapping, and as Python writes an object.
_QUOTED_SETTING = re.compile(r"""(?<![\w.-])([\w.-]+)(['"]: ?|=)('[^'\n]*'|"[^"\n]*")""")
_URL_PARAMETER = re.compile(r"(?<=[?&])([\w.-]+)(=)([^\s&#'\"]+)")


def _words_of(part: str) -> str:
    spaced = re.sub(r"([a-z0-9])([A-Z])", r"\1_\2", part)
    return re.sub(r"[^a-z0-9]+", "_", spaced.lower()).strip("_")


def is_secret(name: str, value: object) -> bool:
    """`name` has the keys that lead to the value, joined with dots."""
    text = str(value)
    if _NOTHING.fullmatch(text):
        return False
    parts = [_words_of(part) for part in re.split(r"[./]", name)]
    if any(_SECRET.search(part) for part in parts):
        return True
    is_token = any(_TOKEN.search(part) and not _TEXT_TOKEN.search(part) for part in parts)
    return is_token and not _NUMBER.fullmatch(text)


def _mask_setting(found: re.Match[str]) -> str:
    name, joint, value = found.groups()
    mark = value[0] if value[0] in "'\"" else ""
    return f"{name}{joint}{mark}{MASK}{mark}" if is_secret(name, value.strip(mark)) else found[0]


def masked(name: str, value: Any) -> Any:
    """A single value, with whatever is secret in it masked."""
    if is_secret(name, value):
        return MASK
    if not isinstance(value, str):
        return value
    text = _PASSWORD_IN_URL.sub(rf"\1{MASK}@", value)
    return _URL_PARAMETER.sub(_mask_setting, _QUOTED_SETTING.sub(_mask_setting, text))


def masked_arguments(arguments: Sequence[str]) -> list[str]:
    """A command's arguments. One that follows an option such as `--token` is that option's value."""
    kept: list[str] = []
    option = ""
    for argument in arguments:
        name, is_assignment, value = argument.partition("=")
        if argument.startswith("-") or not is_secret(option, argument):
            kept.append(
                f"{name}={MASK}" if is_assignment and is_secret(name, value) else masked("", argument)
            )
        else:
            kept.append(MASK)
        option = argument if argument.startswith("-") and not is_assignment else ""
    return kept
