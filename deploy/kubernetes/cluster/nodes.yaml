apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ceteris
spec:
  # The first pod is ready before the next starts, so a database that it has seeds the cluster.
  replicas: 3
  template:
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: ceteris
      containers:
        - name: ceteris
          env:
            - name: CETERIS_CLUSTER
              value: nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222
            - name: CETERIS_CLUSTER_USER
              value: ceteris
            - name: CETERIS_CLUSTER_PASSWORD_FILE
              value: /etc/ceteris/nats/password
          volumeMounts:
            - name: nats
              mountPath: /etc/ceteris/nats
              readOnly: true
      volumes:
        - name: nats
          secret:
            secretName: ceteris-nats
            defaultMode: 0440
