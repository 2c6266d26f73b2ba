"""Saves what is queued when SIGTERM comes, and then lets happen what would have happened anyway.

Two things watch for it. A handler runs before the one that the program had. A thread reads Python's wake-up
socket, and so also sees the signal when the program has since replaced that handler, or when the main thread is
stuck in native code, where no handler runs.
"""

from __future__ import annotations

import os
import select
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

from ._problems import report

#: Told whether the process is about to die. If it is not, the program's own handler is waiting its turn.
Listener = Callable[[bool], None]

#: How long the main thread has to reach the handler before it is taken to be stuck.
_STUCK_SECONDS = 1.0


class _Watch:
    def __init__(self) -> None:
        self.listeners: list[Listener] = []
        self.previous: Any = signal.getsignal(signal.SIGTERM)
        self._seen_at = 0.0
        self._handled = 0
        self._reading = threading.RLock()
        self._sockets: tuple[socket.socket, socket.socket] | None = None

    def install(self) -> None:
        signal.signal(signal.SIGTERM, self._handle)
        reader, writer = socket.socketpair()
        reader.setblocking(False)
        writer.setblocking(False)
        taken = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        if taken == -1:
            self._sockets = (reader, writer)
            threading.Thread(target=self._watch, args=(reader,), name="cupel-sigterm", daemon=True).start()
        else:
            # There is only one, and an event loop has it.
            signal.set_wakeup_fd(taken)
            reader.close()
            writer.close()

    def uninstall(self) -> None:
        if self._is_installed():
            signal.signal(signal.SIGTERM, self.previous)
        if self._sockets is not None:
            taken = signal.set_wakeup_fd(-1)
            if taken != self._sockets[1].fileno():
                signal.set_wakeup_fd(taken)

    def seen_at(self) -> float:
        with self._reading, suppress(OSError):
            if self._sockets is not None and signal.SIGTERM in self._sockets[0].recv(4096):
                self._seen_at = time.monotonic()
        return self._seen_at

    def _is_installed(self) -> bool:
        return signal.getsignal(signal.SIGTERM) == self._handle

    def _is_fatal(self) -> bool:
        # A later handler may call this one as a courtesy, as Lightning's does. The ending is then up to it.
        return self.previous == signal.SIG_DFL and self._is_installed()

    def _tell(self, is_fatal: bool) -> None:
        for listener in list(self.listeners):
            try:
                listener(is_fatal)
            except Exception as error:
                report(error)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self._handled += 1
        self._seen_at = time.monotonic()
        is_fatal = self._is_fatal()
        if is_fatal:
            # From here on, a second SIGTERM ends the process at once.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._tell(is_fatal)
        if is_fatal:
            os.kill(os.getpid(), signal.SIGTERM)
        elif callable(self.previous):
            self.previous(number, frame)

    def _watch(self, reader: socket.socket) -> None:
        # Unlike `select`, this takes a descriptor of any number.
        poller = select.poll()
        poller.register(reader, select.POLLIN)
        while True:
            seen_at, handled = self._seen_at, self._handled
            if any(events != select.POLLIN for _, events in poller.poll()):
                return
            if self.seen_at() == seen_at:
                continue
            if self._is_installed():
                time.sleep(_STUCK_SECONDS)
            if self._handled == handled:
                self._stand_in()

    def _stand_in(self) -> None:
        is_fatal = self._is_fatal()
        self._tell(is_fatal)
        if is_fatal:
            import ctypes

            # Python lets only the main thread restore the default action.
            ctypes.CDLL(None).signal(int(signal.SIGTERM), None)
            os.kill(os.getpid(), signal.SIGTERM)


_watch: _Watch | None = None


def listen(listener: Listener) -> None:
    """Does nothing off the main thread, on Windows, or where SIGTERM is ignored or handled by native code."""
    global _watch
    if _watch is None:
        is_ours_to_take = signal.getsignal(signal.SIGTERM) not in (None, signal.SIG_IGN)
        if os.name != "posix" or not is_ours_to_take:
            return
        try:
            watch = _Watch()
            watch.install()
        except (OSError, ValueError):
            return
        _watch = watch
    if listener not in _watch.listeners:
        _watch.listeners.append(listener)


def stop_listening(listener: Listener) -> None:
    if _watch is not None and listener in _watch.listeners:
        _watch.listeners.remove(listener)


def came_after(moment: float) -> bool:
    """Whether SIGTERM has come since this reading of `time.monotonic`."""
    return _watch is not None and _watch.seen_at() > moment


# Until a forked child has let go of the socket, a SIGTERM for it would be taken for the parent's.
_forking = threading.local()


def _before_fork() -> None:
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _after_fork_in_child() -> None:
    global _watch
    watch, _watch = _watch, None
    try:
        if watch is not None:
            watch.uninstall()
    finally:
        _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child)
