apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ceteris
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ceteris
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: nats
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: nats
