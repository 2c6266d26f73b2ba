"""Answers one question, and reports it as spans, a log record and metrics."""

import os
from importlib import import_module

from opentelemetry._logs import SeverityNumber
from opentelemetry.sdk._logs import LoggerProvider
from opentelemetry.sdk._logs.export import BatchLogRecordProcessor
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import PeriodicExportingMetricReader
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor

transport = os.environ["OTEL_EXPORTER_OTLP_PROTOCOL"].split("/")[0]
package = f"opentelemetry.exporter.otlp.proto.{transport}"
span_exporter = import_module(f"{package}.trace_exporter").OTLPSpanExporter()
log_exporter = import_module(f"{package}._log_exporter").OTLPLogExporter()
metric_exporter = import_module(f"{package}.metric_exporter").OTLPMetricExporter()

resource = Resource.create({"service.name": "app"})
traces = TracerProvider(resource=resource)
traces.add_span_processor(BatchSpanProcessor(span_exporter))
logs = LoggerProvider(resource=resource)
logs.add_log_record_processor(BatchLogRecordProcessor(log_exporter))
metrics = MeterProvider([PeriodicExportingMetricReader(metric_exporter)], resource)

tracer = traces.get_tracer("app")
usage = {"gen_ai.request.model": "m", "gen_ai.usage.input_tokens": 12}
with (
    tracer.start_as_current_span("answer", attributes={"work_id": "w"}),
    tracer.start_as_current_span("chat", attributes=usage),
):
    logs.get_logger("app").emit(body="slow answer ☕", severity_number=SeverityNumber.WARN)

meter = metrics.get_meter("app")
meter.create_counter("questions").add(3)
latency = meter.create_histogram("latency")
for value in (10, 30):
    latency.record(value)

for provider in (traces, logs, metrics):
    provider.shutdown()
