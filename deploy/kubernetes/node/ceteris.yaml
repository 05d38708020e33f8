# One daemon with a volume for its database and a ConfigMap of theories. It needs two Secrets:
#
#   kubectl create secret tls ceteris-tls --cert=tls.crt --key=tls.key
#   kubectl create secret generic ceteris-tokens --from-file=read=read.tokens --from-file=write=write.tokens

apiVersion: v1
kind: ConfigMap
metadata:
  name: ceteris-theories
data:
  birds.spl: |
    (normally birds-fly (bird ?x) (flies ?x))
    (normally penguins-walk (penguin ?x) (not (flies ?x)))
    (always (penguin ?x) (bird ?x))
    (prefer penguins-walk birds-fly)
---
apiVersion: v1
kind: Service
metadata:
  name: ceteris
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: ceteris
  ports:
    - name: grpc
      port: 50051
    - name: metrics
      port: 9464
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ceteris
spec:
  serviceName: ceteris
  # Without --cluster, a second replica would be a second, unrelated database.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ceteris
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ceteris
    spec:
      automountServiceAccountToken: false
      # The Service's name would otherwise put CETERIS_* variables into the environment.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        # Or every start would open the database file to the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: ceteris
          image: ceteris:0.1.0
          args:
            - serve
            - --data=/var/lib/ceteris/ceteris.redb
            - --watch=/etc/ceteris/theories
            - --listen=0.0.0.0:50051
            - --metrics-listen=0.0.0.0:9464
            - --tls-cert=/etc/ceteris/tls/tls.crt
            - --tls-key=/etc/ceteris/tls/tls.key
            - --read-token-file=/etc/ceteris/tokens/read
            - --write-token-file=/etc/ceteris/tokens/write
            - --log-format=json
          ports:
            - name: grpc
              containerPort: 50051
            - name: metrics
              containerPort: 9464
          # A daemon whose clock is stuck is not ready, but a restart would not help it.
          startupProbe:
            tcpSocket:
              port: grpc
            periodSeconds: 2
            failureThreshold: 300
          # The kubelet's probes speak no TLS, so this one asks the health service on the metrics port.
          readinessProbe:
            grpc:
              port: 9464
            periodSeconds: 5
          livenessProbe:
            tcpSocket:
              port: grpc
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 12
          resources:
            requests:
              cpu: 500m
              memory: 1Gi
            # The daemon refuses writes at two thirds of this.
            limits:
              memory: 8Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /var/lib/ceteris
            # Without subPath, which would keep updates of the ConfigMap out.
            - name: theories
              mountPath: /etc/ceteris/theories
              readOnly: true
            - name: tls
              mountPath: /etc/ceteris/tls
              readOnly: true
            - name: tokens
              mountPath: /etc/ceteris/tokens
              readOnly: true
      volumes:
        - name: theories
          configMap:
            name: ceteris-theories
        - name: tls
          secret:
            secretName: ceteris-tls
            defaultMode: 0440
        - name: tokens
          secret:
            secretName: ceteris-tokens
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
