# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: trunkline-default
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: default
    app.kubernetes.io/version: 0.2.0
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
  policyTypes:
  - Ingress
