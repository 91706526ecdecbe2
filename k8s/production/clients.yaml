# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: trunkline-clients
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: clients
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
          - simulator
          - wallboard
          - sip
          - media
          - bus
          - apply
          - test
    - podSelector: {}
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: ingress-nginx
    - ipBlock:
        cidr: 192.0.2.0/24
