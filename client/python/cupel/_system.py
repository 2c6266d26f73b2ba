"""Samples the machine's load while runs are open."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from ._settings import Settings

Readings = Iterator[tuple[str, float]]

_MEGABYTE = 1e6
#: A short run should have a sample too, and the use of the CPU is measured over some time.
_FIRST_WAIT = 1.0


def _cpu() -> Callable[[], Readings]:
    psutil = importlib.import_module("psutil")
    process = psutil.Process()

    def read() -> Readings:
        yield "cpu_percent", psutil.cpu_percent()
        yield "process_cpu_percent", process.cpu_percent()

    # Each reading covers the time since the one before, so the first means nothing.
    list(read())
    return read


def _memory() -> Callable[[], Readings]:
    psutil = importlib.import_module("psutil")

    def read() -> Readings:
        yield "memory_percent", psutil.virtual_memory().percent
        yield "process_memory_mb", psutil.Process().memory_info().rss / _MEGABYTE

    return read


def _gpu() -> Callable[[], Readings]:
    nvml = importlib.import_module("pynvml")
    nvml.nvmlInit()
    devices = [nvml.nvmlDeviceGetHandleByIndex(index) for index in range(nvml.nvmlDeviceGetCount())]
    gauges: dict[str, Callable[[Any], float]] = {
        "percent": lambda device: nvml.nvmlDeviceGetUtilizationRates(device).gpu,
        "memory_mb": lambda device: nvml.nvmlDeviceGetMemoryInfo(device).used / _MEGABYTE,
        "power_watts": lambda device: nvml.nvmlDeviceGetPowerUsage(device) / 1000,
        "celsius": lambda device: nvml.nvmlDeviceGetTemperature(device, nvml.NVML_TEMPERATURE_GPU),
    }

    def read() -> Readings:
        for index, device in enumerate(devices):
            for name, gauge in gauges.items():
                # Not every card has every gauge.
                with suppress(nvml.NVMLError):
                    yield f"gpu_{index}_{name}", gauge(device)

    return read


_SOURCES = {"cpu": _cpu, "memory": _memory, "gpu": _gpu}


def sample_system(settings: Settings, record: Callable[[str, float], None], ended: threading.Event) -> None:
    """Calls `record` from a thread of its own, until `ended` is set."""

    def sample() -> None:
        readers = []
        for name, source in _SOURCES.items():
            # The library may be absent, or the driver.
            with suppress(Exception):
                if settings.records(name):
                    readers.append(source())
        wait = min(_FIRST_WAIT, settings.system_interval)
        while readers and not ended.wait(wait):
            wait = settings.system_interval
            for read in readers:
                with suppress(Exception):
                    for name, value in read():
                        record(f"system/{name}", float(value))

    if any(map(settings.records, _SOURCES)):
        threading.Thread(target=sample, name="cupel-system", daemon=True).start()
