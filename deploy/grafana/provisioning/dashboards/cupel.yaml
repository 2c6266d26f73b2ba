apiVersion: 1
providers:
  - name: Cupel
    folder: Cupel
    type: file
    options:
      path: /etc/grafana/dashboards
