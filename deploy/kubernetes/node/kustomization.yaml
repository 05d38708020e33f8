resources:
  - ceteris.yaml
