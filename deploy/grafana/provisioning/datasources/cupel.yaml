# Grafana fills in CUPEL_URL from its environment, such as http://cupel:4318.
apiVersion: 1
datasources:
  - name: Cupel
    uid: cupel
    type: prometheus
    access: proxy
    url: ${CUPEL_URL}/prometheus
    isDefault: true
    jsonData:
      httpMethod: POST
      prometheusType: Prometheus
      prometheusVersion: 3.5.0
      timeInterval: 15s
      exemplarTraceIdDestinations:
        - name: trace_id
          datasourceUid: cupel-traces
  - name: Cupel traces
    uid: cupel-traces
    type: jaeger
    access: proxy
    url: ${CUPEL_URL}/jaeger
    jsonData:
      nodeGraph:
        enabled: true
