# An OpenTelemetry Collector that forwards OTLP to Cupel. It listens on 14317 and 14318, so that it can
# share a machine with Cupel. Run it with CUPEL_URL set, and CUPEL_API_KEY if auth is on.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: 127.0.0.1:14317
      http:
        endpoint: 127.0.0.1:14318

processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 512
  batch:
    send_batch_max_size: 8192

exporters:
  otlphttp/cupel:
    endpoint: ${env:CUPEL_URL}
    headers:
      X-API-Key: ${env:CUPEL_API_KEY:-none}
    # Cupel answers 503 while its log is down, and counts a resent request once.
    retry_on_failure:
      max_elapsed_time: 0s

service:
  pipelines:
    metrics:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [otlphttp/cupel]
    logs:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [otlphttp/cupel]
    traces:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [otlphttp/cupel]
