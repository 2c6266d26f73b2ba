"""A server that sets up OpenTelemetry and then forks its workers, as Gunicorn does with --preload."""

import os
import sys

from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import PeriodicExportingMetricReader
from opentelemetry.sdk.resources import Resource

WORKERS = 3

reader = PeriodicExportingMetricReader(OTLPMetricExporter(endpoint=sys.argv[1]))
provider = MeterProvider(resource=Resource.create({"service.name": "shop"}), metric_readers=[reader])
if sys.argv[2] == "shared":
    # Older releases of the SDK do not give a fork an instance id of its own.
    provider._update_resource = lambda _resource: None

web, orders = provider.get_meter("web"), provider.get_meter("orders")
requests = [web.create_counter("requests"), orders.create_counter("requests")]
latency = web.create_histogram("latency")
warmed = web.create_counter("warmed")
warmed.add(5)

children = []
for worker in range(1, WORKERS + 1):
    child = os.fork()
    if child == 0:
        for _round in range(3):
            requests[0].add(worker)
            requests[1].add(100 * worker)
            latency.record(worker)
            warmed.add(10 * worker)
            provider.force_flush()
        provider.shutdown()
        os._exit(0)
    children.append(child)
failures = [os.waitpid(child, 0)[1] for child in children]
provider.shutdown()
sys.exit(any(failures))
