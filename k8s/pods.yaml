# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: trunkline-pods
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: pods
    app.kubernetes.io/version: 0.2.0
automountServiceAccountToken: false
