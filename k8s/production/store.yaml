# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: trunkline-store
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: store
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
      - valkey
  policyTypes:
  - Ingress
  ingress:
  - ports:
    - port: 6379
    from:
    - podSelector:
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
          - valkey
          - quorum
