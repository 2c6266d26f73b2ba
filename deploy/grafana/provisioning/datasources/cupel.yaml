# Grafana fills in two variables from its environment. CUPEL_URL is Cupel's address, such as http://cupel:4318.
# CUPEL_API_KEY is a key with the read scope, or empty with auth off. A double dollar sign stands for a plain one.
apiVersion: 1
datasources:
  - name: Cupel
    uid: cupel
    type: prometheus
    access: proxy
    url: ${CUPEL_URL}/prometheus
    isDefault: true
    jsonData:
      httpHeaderName1: X-API-Key
      httpMethod: POST
      prometheusType: Prometheus
      prometheusVersion: 3.5.0
      timeInterval: 15s
      exemplarTraceIdDestinations:
        - name: trace_id
          datasourceUid: cupel-traces
    secureJsonData:
      httpHeaderValue1: ${CUPEL_API_KEY}
  - name: Cupel logs
    uid: cupel-logs
    type: loki
    access: proxy
    url: ${CUPEL_URL}
    jsonData:
      httpHeaderName1: X-API-Key
      # Cupel has no ruler for LogQL, which Grafana's alerting pages would otherwise ask for.
      manageAlerts: false
      derivedFields:
        - name: Trace
          matcherType: label
          matcherRegex: trace_id
          datasourceUid: cupel-traces
          url: $${__value.raw}
          urlDisplayLabel: Open the trace
    secureJsonData:
      httpHeaderValue1: ${CUPEL_API_KEY}
  - name: Cupel traces
    uid: cupel-traces
    type: jaeger
    access: proxy
    url: ${CUPEL_URL}/jaeger
    jsonData:
      httpHeaderName1: X-API-Key
      nodeGraph:
        enabled: true
      tracesToLogsV2:
        datasourceUid: cupel-logs
        spanStartTimeShift: -1h
        spanEndTimeShift: 1h
        customQuery: true
        query: '{service_name=~".+"} | trace_id="$${__trace.traceId}"'
    secureJsonData:
      httpHeaderValue1: ${CUPEL_API_KEY}
