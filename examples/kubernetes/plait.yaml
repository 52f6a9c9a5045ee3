# Put the supergraph in its own ConfigMap with these commands. Repeat them after a change, and the pods reload it.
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
      # The Service keeps sending requests to a pod for a moment after the pod gets SIGTERM.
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
      # This must be longer than drain_delay and drain_timeout together.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      containers:
        - name: plait
          image: plait  # Replace this with the name of your image.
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
            # Do not use subPath, because Kubernetes never updates a file that is mounted that way.
            - {name: supergraph, mountPath: /etc/supergraph}
            # With several workers, Plait adds up their metrics in this folder.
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
