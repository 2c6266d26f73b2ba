from __future__ import annotations

import hashlib
import os
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Literal

from ._misuse import misuse
from ._problems import report

#: What a run records without being asked. `node` is the TypeScript client's.
RECORDED = ("command", "git", "python", "node", "packages", "host", "cpu", "memory", "gpu")


def _flag(variable: str) -> bool | None:
    text = os.environ.get(variable, "").lower()
    return text in ("1", "true", "yes", "on") if text else None


@dataclass
class Settings:
    """What is left as None comes from the environment."""

    url: str | None = None
    api_key: str | None = field(default=None, repr=False)
    tenant: str | None = None
    spool_dir: str | os.PathLike[str] | Literal[False] | None = None
    disabled: bool = False
    wait: bool = False
    omit: Collection[str] | None = None
    distributed: bool | None = None
    handle_sigterm: bool | None = None
    batch_size: int = 5000
    flush_interval: float = 1.0
    system_interval: float = 10.0
    max_queue_size: int = 500_000
    max_spool_bytes: int = 1024**3
    request_timeout: float = 30.0
    exit_timeout: float = 10.0

    def __post_init__(self) -> None:
        self._reset_wrong_types()
        env = os.environ
        self.url = str(self.url or env.get("CUPEL_URL") or "http://127.0.0.1:4318").rstrip("/")
        self.api_key = self.api_key or env.get("CUPEL_API_KEY")
        self.tenant = self.tenant or env.get("CUPEL_TENANT")
        if self.spool_dir is not False:
            self.spool_dir = self.spool_dir or env.get("CUPEL_SPOOL_DIR")
        self.disabled = self.disabled or bool(_flag("CUPEL_DISABLED"))
        self.omit = _omitted(env.get("CUPEL_OMIT", "") if self.omit is None else self.omit)
        if self.distributed is None:
            self.distributed = _flag("CUPEL_DISTRIBUTED") is not False
        if self.handle_sigterm is None:
            self.handle_sigterm = _flag("CUPEL_HANDLE_SIGTERM") is not False
        self.batch_size = max(1, self.batch_size)

    def records(self, what: str) -> bool:
        return what not in (self.omit or ())

    @property
    def spool_folder(self) -> str | os.PathLike[str] | None:
        if self.spool_dir is False or self.spool_dir == "off":
            return None
        if self.spool_dir:
            return self.spool_dir
        # A spooled batch does not say whom it is for, so each destination has a folder.
        destination = "\n".join(str(part or "") for part in (self.url, self.tenant, self.api_key))
        home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        return os.path.join(home, "cupel", "spool", hashlib.sha256(destination.encode()).hexdigest()[:16])

    def _reset_wrong_types(self) -> None:
        for setting in fields(self):
            given = getattr(self, setting.name)
            if setting.type in ("int", "float"):
                is_right, wanted = isinstance(given, Real), "a number"
            elif setting.name in ("api_key", "tenant", "spool_dir"):
                is_right, wanted = given in (None, False) or isinstance(given, (str, os.PathLike)), "a string"
            elif setting.name == "omit":
                is_right, wanted = given is None or isinstance(given, Collection), "a list of names"
            else:
                continue
            if not is_right:
                report(misuse("Client", f'"{setting.name}"', given, wanted))
                setattr(self, setting.name, setting.default)


def _omitted(given: Collection[str]) -> frozenset[str]:
    names = {str(name).strip() for name in (given.split(",") if isinstance(given, str) else given)} - {""}
    for unknown in sorted(names - {"all", *RECORDED}):
        report(f'"{unknown}" cannot be omitted. Choose from all, {", ".join(RECORDED)}.')
    return frozenset(RECORDED if "all" in names else names)
