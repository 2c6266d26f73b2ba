"""Log training runs to Cupel without slowing or breaking the loop."""

from ._client import Client, send_spool, start_run
from ._exceptions import find_user_error
from ._run import Run
from ._sender import Stats

__all__ = ["Client", "Run", "Stats", "find_user_error", "send_spool", "start_run"]
