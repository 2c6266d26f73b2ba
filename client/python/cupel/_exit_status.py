"""Tells at exit why the program ended. Python does not give `atexit` the exit status."""

from __future__ import annotations

import builtins
import dis
import functools
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

#: The last call of `sys.exit` in the main thread: its argument, and the outermost frame at that time.
_last_exit: tuple[object, FrameType] | None = None


def _noting_status(leave: Callable[..., object]) -> Callable[..., object]:
    @functools.wraps(leave, updated=())
    def leave_with(*arguments: Any, **options: Any) -> object:
        global _last_exit
        try:
            return leave(*arguments, **options)
        except SystemExit as leaving:
            if threading.current_thread() is threading.main_thread():
                frame = sys._getframe()
                while frame.f_back is not None:
                    frame = frame.f_back
                _last_exit = (leaving.code, frame)
            raise

    return leave_with


def _has_returned(frame: FrameType) -> bool:
    return dis.opname[frame.f_code.co_code[frame.f_lasti]].startswith("RETURN_")


def is_failure(error: BaseException | None) -> bool:
    return error is not None and not (isinstance(error, SystemExit) and error.code in (None, 0))


def ending_error() -> BaseException | None:
    """What is ending this process, if it is a failure."""
    # At a prompt, the last error may be long past.
    if hasattr(sys, "ps1"):
        return None
    # A multiprocessing worker runs its finalizers while the error is still on its way out.
    error = sys.exc_info()[1] or getattr(sys, "last_value", None)
    # A program that ran to its last line has caught the exit.
    if error is None and _last_exit is not None and not _has_returned(_last_exit[1]):
        error = SystemExit(_last_exit[0])
    return error if is_failure(error) else None


# On import, because `sys.exit(main())` looks the function up before `main` starts a run.
if not hasattr(sys, "ps1"):
    for _module, _name in ((sys, "exit"), (builtins, "exit"), (builtins, "quit")):
        if hasattr(_module, _name):
            setattr(_module, _name, _noting_status(getattr(_module, _name)))
