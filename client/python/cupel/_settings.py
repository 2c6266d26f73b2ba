from __future__ import annotations

import logging
import os
from dataclasses import dataclass, field, fields
from numbers import Real

from ._misuse import misuse

_MAX_REPORTS = 100
_reported: set[str] = set()


def report(problem: object) -> None:
    """Log a problem once, in place of raising."""
    try:
        message = str(problem)
    except Exception:
        message = type(problem).__name__
    if message not in _reported and len(_reported) < _MAX_REPORTS:
        _reported.add(message)
        logging.getLogger("cupel").warning("cupel: %s", message)


@dataclass
class Settings:
    """What is left as None comes from the environment."""

    url: str | None = None
    api_key: str | None = field(default=None, repr=False)
    tenant: str | None = None
    spool_dir: str | os.PathLike[str] | None = None
    disabled: bool = False
    wait: bool = False
    batch_size: int = 5000
    flush_interval: float = 1.0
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
        self.spool_dir = self.spool_dir or env.get("CUPEL_SPOOL_DIR")
        self.disabled = self.disabled or env.get("CUPEL_DISABLED", "").lower() in ("1", "true", "yes", "on")
        self.batch_size = max(1, self.batch_size)

    def _reset_wrong_types(self) -> None:
        for setting in fields(self):
            given = getattr(self, setting.name)
            if setting.type in ("int", "float"):
                is_right, wanted = isinstance(given, Real), "a number"
            elif setting.name in ("api_key", "tenant", "spool_dir"):
                is_right, wanted = given is None or isinstance(given, (str, os.PathLike)), "a string"
            else:
                continue
            if not is_right:
                report(misuse("Client", f'"{setting.name}"', given, wanted))
                setattr(self, setting.name, setting.default)
