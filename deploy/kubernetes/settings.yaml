apiVersion: v1
kind: ConfigMap
metadata:
  name: cupel
data:
  CUPEL_KAFKA: kafka:9092
  # Runs can have files once the nodes share a bucket. See docs/reference/artifacts.md.
  # CUPEL_ARTIFACTS: s3://my-bucket/cupel
  CUPEL_SELF_SCRAPE_SECONDS: "15"
