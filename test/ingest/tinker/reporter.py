"""Sends one batch twice with the real tinker package, to the loopback URL that it is given."""

import asyncio
import sys
from datetime import UTC, datetime, timedelta
from uuid import uuid4

from tinker._client import AsyncTinker
from tinker.types.generic_event import GenericEvent
from tinker.types.session_end_event import SessionEndEvent
from tinker.types.session_start_event import SessionStartEvent
from tinker.types.telemetry_send_request import TelemetrySendRequest
from tinker.types.unhandled_exception_event import UnhandledExceptionEvent


def common(index, event):
    timestamp = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=index)
    return {
        "event": event,
        "event_id": str(uuid4()),
        "event_session_index": index,
        "severity": "INFO",
        "timestamp": timestamp,
    }


async def main(url):
    assert url.startswith("http://127.0.0.1:")
    events = [
        SessionStartEvent(**common(0, "SESSION_START")),
        GenericEvent(**common(1, "GENERIC_EVENT"), event_name="train", event_data={"loss": 0.5, "step": 3}),
        UnhandledExceptionEvent(
            **common(2, "UNHANDLED_EXCEPTION"), error_type="ValueError", error_message="bad"
        ),
        SessionEndEvent(**common(3, "SESSION_END"), duration=str(timedelta(days=1, seconds=5.25))),
    ]
    request = TelemetrySendRequest(
        session_id="real", process_uuid=str(uuid4()), platform="Linux", sdk_version="0.38.0", events=events
    )
    async with AsyncTinker(base_url=url, api_key="tml-test") as client:
        for _ in range(2):
            print((await client.telemetry.send(request=request)).status)


asyncio.run(main(sys.argv[1]))
