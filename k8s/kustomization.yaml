# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: trunkline
resources:
- agents.yaml
- beat.yaml
- files.yaml
- hlr.yaml
- metrics.yaml
- phones.yaml
- pods.yaml
- queues.yaml
- reports.yaml
- timers.yaml
- valkey.yaml
- wallboard.yaml
