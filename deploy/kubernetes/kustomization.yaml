# Kafka and ClickHouse are not included. docs/reference/deployment.md gives the Secret that these need.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - ingest.yaml
  - process.yaml
  - query.yaml
images:
  - name: cupel
    newName: cupel
    newTag: 0.1.0
