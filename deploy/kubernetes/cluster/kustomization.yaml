# Three nodes on three NATS servers: kubectl apply -k deploy/kubernetes/cluster
# Beside the Secrets of ../node it needs this one:
#
#   kubectl create secret generic ceteris-nats --from-literal=password="p$(openssl rand -hex 32)"

resources:
  - ../node
  - nats.yaml
  - budgets.yaml
patches:
  - path: nodes.yaml
