# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: trunkline-forwarding
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: forwarding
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
      - hlr
      - queues
      - agents
      - flows
      - reports
  policyTypes:
  - Ingress
  ingress:
  - ports:
    - port: 50051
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
