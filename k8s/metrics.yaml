# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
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
