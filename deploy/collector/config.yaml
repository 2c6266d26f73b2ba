# An OpenTelemetry Collector that forwards OTLP to Cupel, and keeps it on disk while Cupel is away. It needs a
# distribution with the file_storage extension, such as otelcol-contrib. See docs/reference/deployment.md.
#
#   CUPEL_URL            where Cupel is
#   CUPEL_API_KEY        a key with the write scope, if auth is on
#   COLLECTOR_QUEUE_DIR  the folder of the queue, which must outlive the Collector
receivers:
  # Not the usual ports, so that it can share a machine with Cupel.
  otlp:
    protocols:
      grpc:
        endpoint: 127.0.0.1:14317
      http:
        endpoint: 127.0.0.1:14318

extensions:
  file_storage:
    directory: ${env:COLLECTOR_QUEUE_DIR:-collector-queue}
    create_directory: true
    fsync: true

# Do not add batching. The batch processor acknowledges data while it is only in memory. And Cupel knows a resent
# request by its content, so data that is batched anew after a crash would count twice.
processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 512

exporters:
  otlp_http/cupel:
    endpoint: ${env:CUPEL_URL}
    headers:
      X-API-Key: ${env:CUPEL_API_KEY:-none}
    timeout: 60s
    retry_on_failure:
      max_elapsed_time: 0s # Never give up.
    # A sender is answered once its request is in this queue. While the queue is full, it is told to retry.
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 1073741824 # 1 GiB for each of the three signals

service:
  extensions: [file_storage]
  pipelines:
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/cupel]
    logs:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/cupel]
    traces:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/cupel]
