apiVersion: v1
kind: ConfigMap
metadata:
  name: cupel
data:
  CUPEL_KAFKA: kafka:9092
  CUPEL_SELF_SCRAPE_SECONDS: "15"
