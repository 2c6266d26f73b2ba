"""What it takes to run the same training again: its command, its code, and what was installed."""

from __future__ import annotations

import os
import platform
import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ._problems import report
from ._secrets import masked_arguments
from ._settings import Settings

_GIT_SECONDS = 2
_MAX_COMMAND = 65_536
_INSTALLED = re.compile(r"([\w.]+)-(\d[^-]*)(-py[\d.]+)?\.(dist|egg)-info")


def _command() -> dict[str, Any]:
    # Only Python 3.10 and later keep the interpreter's own arguments, such as `-m`.
    arguments = getattr(sys, "orig_argv", None) or [sys.executable, *sys.argv]
    return {"command": shlex.join(masked_arguments(arguments))[:_MAX_COMMAND], "directory": os.getcwd()}


def _ask_git(*arguments: str) -> str | None:
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    # The script may be an installed tool, which is run in the project's folder.
    is_own_script = script is not None and "site-packages" not in script and not script.startswith(sys.prefix)
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(
            ["git", "--no-optional-locks", *arguments],
            cwd=os.path.dirname(os.path.abspath(str(script))) if is_own_script else None,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_GIT_SECONDS,
            check=True,
        ).stdout.strip()
    return None


def _git() -> dict[str, Any]:
    commit = _ask_git("rev-parse", "HEAD")
    if commit is None:
        return {}
    changes = _ask_git("status", "--porcelain", "--untracked-files=no")
    return {"git_commit": commit} if changes is None else {"git_commit": commit, "git_dirty": bool(changes)}


def _packages() -> dict[str, Any]:
    """From the names of folders. `importlib.metadata` opens a file for each, which is slow on a shared disk."""
    versions: dict[str, str] = {}
    for folder in sys.path:
        with suppress(OSError):
            for found in filter(None, map(_INSTALLED.fullmatch, os.listdir(folder or "."))):
                versions.setdefault(re.sub(r"[_.]+", "-", found[1]).lower(), found[2])
    return {"packages": dict(sorted(versions.items()))}


_PARTS: dict[str, Callable[[], dict[str, Any]]] = {
    "command": _command,
    "git": _git,
    "python": lambda: {"python": platform.python_version()},
    "host": lambda: {"host": platform.node(), "platform": f"{platform.system()} {platform.machine()}"},
    "packages": _packages,
}


def describe_environment(settings: Settings) -> dict[str, Any] | None:
    described: dict[str, Any] = {}
    for name, describe in _PARTS.items():
        try:
            if settings.records(name):
                described.update(describe())
        except Exception as error:
            report(f'The run\'s "{name}" was not recorded: {error}')
    return described or None
