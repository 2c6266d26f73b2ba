"""One conversation with a model, through a real client under real instrumentors.

Usage: conversation.py CLIENT [INSTRUMENTOR ...]. The environment names the provider and Cupel.
It makes seven calls: two equal ones, a stream, a tool call and its answer, a cached one and a 429.
"""

import contextlib
import os
import sys

MODEL = "gpt-4o-mini"
SYSTEM = "You are a travel guide.\nBe brief."
CITIES = "Name two cities."
WEATHER = "What is the weather in Lisbon?"
CACHED = "What does the handbook say about leave?"
REFUSED = "Are you busy?"


def get_weather(city: str) -> str:
    """Gives the weather in a city."""
    return f"21 °C in {city}"


def with_openai():
    import openai

    client = openai.OpenAI(max_retries=0)

    def ask(question, *more, **options):
        messages = [{"role": "system", "content": SYSTEM}, {"role": "user", "content": question}, *more]
        return client.chat.completions.create(model=MODEL, messages=messages, **options)

    ask(CITIES)
    ask(CITIES)
    list(ask(CITIES, stream=True, stream_options={"include_usage": True}))
    parameters = {"type": "object", "properties": {"city": {"type": "string"}}}
    tools = [{"type": "function", "function": {"name": "get_weather", "parameters": parameters}}]
    wish = ask(WEATHER, tools=tools).choices[0].message
    result = {"role": "tool", "tool_call_id": wish.tool_calls[0].id, "content": get_weather("Lisbon")}
    ask(WEATHER, wish.model_dump(exclude_none=True), result, tools=tools)
    ask(CACHED)
    with contextlib.suppress(openai.RateLimitError):
        ask(REFUSED)


def with_langchain():
    import openai
    from langchain_core.tools import tool
    from langchain_openai import ChatOpenAI

    model = ChatOpenAI(model=MODEL, max_retries=0, stream_usage=True)
    model.invoke([("system", SYSTEM), ("user", CITIES)])
    model.invoke([("system", SYSTEM), ("user", CITIES)])
    list(model.stream(CITIES))
    weather = tool(get_weather)
    with_tools = model.bind_tools([weather])
    wish = with_tools.invoke(WEATHER)
    with_tools.invoke([("user", WEATHER), wish, weather.invoke(wish.tool_calls[0])])
    model.invoke(CACHED)
    with contextlib.suppress(openai.RateLimitError):
        model.invoke(REFUSED)


def with_pydantic_ai():
    import openai
    from pydantic_ai import Agent, ModelHTTPError
    from pydantic_ai.models.openai import OpenAIChatModel
    from pydantic_ai.providers.openai import OpenAIProvider

    Agent.instrument_all()
    model = OpenAIChatModel(MODEL, provider=OpenAIProvider(openai_client=openai.AsyncOpenAI(max_retries=0)))
    guide = Agent(model, instructions=SYSTEM, name="guide")
    guide.run_sync(CITIES)
    guide.run_sync(CITIES)

    async def read_stream(_context, events):
        async for _event in events:
            pass

    guide.run_sync(CITIES, event_stream_handler=read_stream)
    Agent(model, tools=[get_weather], name="forecaster").run_sync(WEATHER)
    guide.run_sync(CACHED)
    with contextlib.suppress(ModelHTTPError):
        guide.run_sync(REFUSED)


def export_by_otlp():
    from opentelemetry import logs, trace
    from opentelemetry.exporter.otlp.proto.http.log_exporter import OTLPLogExporter
    from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.logs import LoggerProvider
    from opentelemetry.sdk.logs.export import BatchLogRecordProcessor
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    tracing = TracerProvider()
    tracing.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
    trace.set_tracer_provider(tracing)
    logging = LoggerProvider()
    logging.add_log_record_processor(BatchLogRecordProcessor(OTLPLogExporter()))
    logs.set_logger_provider(logging)


def instrumentor(module, name):
    def instrument():
        getattr(__import__(module, fromlist=[name]), name)().instrument()

    return instrument


def langfuse():
    import langfuse.openai

    assert langfuse.get_client().auth_check()


def langsmith():
    os.environ.update(LANGSMITH_TRACING="true", LANGSMITH_TRACING_MODE="otel")


def otel_latest():
    os.environ["OTEL_SEMCONV_STABILITY_OPT_IN"] = "gen_ai_latest_experimental"
    os.environ["OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT"] = "span_and_event"
    INSTRUMENTORS["otel"]()


def mlflow():
    import mlflow

    mlflow.openai.autolog()


CLIENTS = {"openai": with_openai, "langchain": with_langchain, "pydantic-ai": with_pydantic_ai}
INSTRUMENTORS = {
    "otel": instrumentor("opentelemetry.instrumentation.openai_v2", "OpenAIInstrumentor"),
    "openllmetry": instrumentor("opentelemetry.instrumentation.openai", "OpenAIInstrumentor"),
    "openllmetry-langchain": instrumentor("opentelemetry.instrumentation.langchain", "LangchainInstrumentor"),
    "openinference": instrumentor("openinference.instrumentation.openai", "OpenAIInstrumentor"),
    "openinference-langchain": instrumentor(
        "openinference.instrumentation.langchain", "LangChainInstrumentor"
    ),
    "otel-latest": otel_latest,
    "langsmith": langsmith,
    "langfuse": langfuse,
    "mlflow": mlflow,
}

client, *instrumentors = sys.argv[1:]
# These two bring their own exporters.
if instrumentors not in (["langfuse"], ["mlflow"]):
    export_by_otlp()
for name in instrumentors:
    INSTRUMENTORS[name]()
CLIENTS[client]()
if "langsmith" in instrumentors:
    from langchain_core.tracers.langchain import wait_for_all_tracers

    wait_for_all_tracers()
