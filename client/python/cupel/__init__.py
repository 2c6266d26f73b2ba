"""Log training runs to Cupel without slowing or breaking the loop."""

from ._api import Api, ApiError
from ._artifacts import File, Image, Table, Text
from ._client import Client, send_spool, start_run
from ._exceptions import find_user_error
from ._run import Run
from ._sender import Stats
from .evaluation import estimate, evaluate

__all__ = [
    "Api",
    "ApiError",
    "Client",
    "File",
    "Image",
    "Run",
    "Stats",
    "Table",
    "Text",
    "estimate",
    "evaluate",
    "find_user_error",
    "send_spool",
    "start_run",
]
