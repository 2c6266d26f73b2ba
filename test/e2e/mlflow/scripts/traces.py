"""Traces, as they are sent and read back."""

import mlflow
from mlflow.entities import Trace
from observe import client, own_tags, see

USAGE = {"input_tokens": 100, "output_tokens": 20, "total_tokens": 120}


@mlflow.trace
def answer(question: str) -> str:
    mlflow.update_current_trace(tags={"topic": question[:4]})
    with mlflow.start_span("chat", span_type="CHAT_MODEL") as span:
        span.set_inputs({"messages": [{"role": "user", "content": question}]})
        span.set_attributes({"mlflow.chat.tokenUsage": USAGE, "mlflow.llm.model": "a-model"})
        if question == "fail":
            raise ValueError("no answer")
        span.set_outputs("Lisbon")
    return "Lisbon"


def describe(trace: Trace) -> dict:
    info = trace.info
    names = {span.span_id: span.name for span in trace.data.spans}
    return {
        "state": str(info.state),
        "previews": [info.request_preview, info.response_preview],
        "tokens": info.token_usage,
        "run": info.trace_metadata.get("mlflow.sourceRun"),
        "tags": {key: value for key, value in own_tags(info.tags).items() if "Location" not in key},
        "feedback": [(each.name, each.value, each.rationale) for each in info.assessments],
        "spans": {
            span.name: [
                names.get(span.parent_id),
                span.span_type,
                span.inputs,
                span.outputs,
                str(span.status.status_code),
                [event.name for event in span.events],
            ]
            for span in trace.data.spans
        },
    }


def found(**options) -> list[str]:
    return [trace.info.tags["topic"] for trace in client.search_traces(locations=[experiment], **options)]


experiment = mlflow.set_experiment("traces").experiment_id
with mlflow.start_run() as run:
    answer("Capital of Portugal?")
first = mlflow.get_last_active_trace_id()
try:
    answer("fail")
except ValueError:
    failed = mlflow.get_last_active_trace_id()
mlflow.flush_trace_async_logging()

see("a trace", lambda: describe(client.get_trace(first)))
see("a failed trace", lambda: describe(client.get_trace(failed)))
see("an unknown trace", lambda: client.get_trace(f"tr-{'f' * 32}"))
see("all traces", found)
see("by state", lambda: found(filter_string="status = 'ERROR'"))
see("by tag", lambda: found(filter_string="tags.topic LIKE 'Cap%'"))
see("by run", lambda: found(run_id=run.info.run_id))
see("oldest first", lambda: found(order_by=["timestamp_ms ASC"]))
mlflow.set_trace_tag(first, "checked", "yes")
mlflow.delete_trace_tag(first, "topic")
mlflow.log_feedback(trace_id=first, name="correct", value=True, rationale="It is.")
see("a judged trace", lambda: describe(client.get_trace(first)))
