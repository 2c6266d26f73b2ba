"""The evaluation of quiz.mjs, with one plain condition and one that is async."""

import os
from urllib.request import urlopen

import cupel

tracer = None
if os.environ.get("OTEL_EXPORTER_OTLP_ENDPOINT"):
    from opentelemetry import trace
    from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    trace.set_tracer_provider(provider := TracerProvider())
    provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
    tracer = trace.get_tracer("quiz")


def ask(item, model="control"):
    with urlopen(f"{os.environ['MODEL_URL']}/{model}/{item['n']}") as reply:
        if tracer is not None:
            tracer.start_span(
                "chat", attributes={"gen_ai.request.model": model, "gen_ai.usage.cost": 0.5}
            ).end()
        return reply.read().decode()


async def sloppy(item, task):
    return ask(item, task.condition)


cupel.evaluate(
    id="quiz",
    dataset=({"n": n, "expected": n} for n in range(40)),
    conditions={"control": ask, "sloppy": sloppy},
    scorers={"accuracy": cupel.evaluation.exact_match()},
    concurrency=4,
    retry={"initial_delay_ms": 1},
)
