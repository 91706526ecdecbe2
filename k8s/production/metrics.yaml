# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: trunkline-metrics
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: metrics
    app.kubernetes.io/version: 0.2.0
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
    matchExpressions:
    - key: app.kubernetes.io/component
      operator: In
      values:
      - phones
      - hlr
      - queues
      - agents
      - flows
      - reports
      - timers
      - beat
      - wallboard
      - sip
      - media
  policyTypes:
  - Ingress
  ingress:
  - ports:
    - port: 9090
    from:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-metrics
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: metrics
    app.kubernetes.io/version: 0.2.0
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
  ports:
  - name: http-metrics
    port: 9090
    targetPort: metrics
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: trunkline-metrics
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: metrics
    app.kubernetes.io/version: 0.2.0
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: metrics
  endpoints:
  - port: http-metrics
    interval: 30s
    relabelings:
    - targetLabel: job
      replacement: trunkline
