# Put the supergraph in a ConfigMap of its own, and repeat this whenever it changes. No pod restarts.
#
#   plait compose supergraph.yaml -o supergraph.graphql
#   kubectl create configmap plait-supergraph --from-file supergraph.graphql --dry-run=client -o yaml \
#     | kubectl apply --server-side -f -
apiVersion: v1
kind: ConfigMap
metadata:
  name: plait-config
data:
  plait.yaml: |
    server:
      host: 0.0.0.0
      # A pod gets SIGTERM while the Service still sends to it.
      drain_delay: 5s
      drain_timeout: 20s
    subgraph_defaults:
      request_headers:
        propagate: [authorization]
    telemetry:
      metrics: true
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: plait
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  selector:
    matchLabels: {app: plait}
  template:
    metadata:
      labels: {app: plait}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "4000"
    spec:
      # Longer than drain_delay and drain_timeout together.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      containers:
        - name: plait
          image: plait  # as your registry names it
          args: [serve, --supergraph, /etc/supergraph/supergraph.graphql, --config, /etc/plait/plait.yaml]
          ports:
            - {name: http, containerPort: 4000}
          startupProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 1
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /health, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /ready, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: {cpu: "1", memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/plait}
            # No subPath: Kubernetes never updates a file that is mounted with one.
            - {name: supergraph, mountPath: /etc/supergraph}
            # Several workers add up their metrics here.
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: plait-config}}
        - {name: supergraph, configMap: {name: plait-supergraph}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: plait
spec:
  selector: {app: plait}
  ports:
    - {name: http, port: 80, targetPort: http}
