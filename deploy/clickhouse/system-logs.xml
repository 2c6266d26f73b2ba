<!-- ClickHouse writes about itself into system tables, and by default keeps most of them for ever. -->
<clickhouse>
  <!-- These explain a slow query, a stuck merge or a failure. They are kept for a week. -->
  <query_log><ttl>event_date + INTERVAL 7 DAY DELETE</ttl></query_log>
  <part_log><ttl>event_date + INTERVAL 7 DAY DELETE</ttl></part_log>
  <error_log><ttl>event_date + INTERVAL 7 DAY DELETE</ttl></error_log>
  <crash_log><ttl>event_date + INTERVAL 7 DAY DELETE</ttl></crash_log>

  <!-- These are not written. Some of them grow by the second, even on an idle server. -->
  <aggregated_zookeeper_log remove="remove"/>
  <asynchronous_insert_log remove="remove"/>
  <asynchronous_metric_log remove="remove"/>
  <azure_queue_log remove="remove"/>
  <background_schedule_pool_log remove="remove"/>
  <backup_log remove="remove"/>
  <blob_storage_log remove="remove"/>
  <delta_lake_metadata_log remove="remove"/>
  <iceberg_metadata_log remove="remove"/>
  <instrumentation_trace_log remove="remove"/>
  <metric_log remove="remove"/>
  <opentelemetry_span_log remove="remove"/>
  <predicate_statistics_log remove="remove"/>
  <processors_profile_log remove="remove"/>
  <query_metric_log remove="remove"/>
  <query_thread_log remove="remove"/>
  <query_views_log remove="remove"/>
  <s3queue_log remove="remove"/>
  <session_log remove="remove"/>
  <text_log remove="remove"/>
  <trace_log remove="remove"/>
  <zookeeper_connection_log remove="remove"/>
  <zookeeper_log remove="remove"/>

  <!-- The log files would otherwise hold up to 10 GB of traces. -->
  <logger>
    <level>information</level>
    <size>100M</size>
    <count>3</count>
  </logger>
</clickhouse>
