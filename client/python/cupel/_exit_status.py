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
#: The frame in which multiprocessing runs this process's work, and keeps its status.
_worker_frame: FrameType | None = None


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


def watch_worker() -> None:
    """A forked worker leaves by `os._exit`, and newer Pythons have dropped its error before any finalizer runs."""
    global _worker_frame
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if (
            frame.f_code.co_name == "_bootstrap"
            and frame.f_globals.get("__name__") == "multiprocessing.process"
        ):
            _worker_frame = frame
            return
        frame = frame.f_back


def is_failure(error: BaseException | None) -> bool:
    return error is not None and not (isinstance(error, SystemExit) and error.code in (None, 0))


def ending_error() -> BaseException | None:
    """What is ending this process, if it is a failure."""
    # At a prompt, the last error may be long past.
    if hasattr(sys, "ps1"):
        return None
    # A multiprocessing worker may run its finalizers while the error is still on its way out.
    error = sys.exc_info()[1] or getattr(sys, "last_value", None)
    if error is None and _worker_frame is not None:
        error = SystemExit(_worker_frame.f_locals.get("exitcode"))
    # A program that ran to its last line has caught the exit.
    if error is None and _last_exit is not None and not _has_returned(_last_exit[1]):
        error = SystemExit(_last_exit[0])
    return error if is_failure(error) else None


# On import, because `sys.exit(main())` looks the function up before `main` starts a run.
if not hasattr(sys, "ps1"):
    for _module, _name in ((sys, "exit"), (builtins, "exit"), (builtins, "quit")):
        if hasattr(_module, _name):
            setattr(_module, _name, _noting_status(getattr(_module, _name)))
