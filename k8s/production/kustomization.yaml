# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: trunkline
resources:
- agents.yaml
- alerts.yaml
- beat.yaml
- browsers.yaml
- clients.yaml
- dashboards.yaml
- default.yaml
- files.yaml
- flows.yaml
- forwarding.yaml
- hlr.yaml
- media.yaml
- metrics.yaml
- phones.yaml
- pods.yaml
- queues.yaml
- quorum.yaml
- reports.yaml
- sip.yaml
- store.yaml
- timers.yaml
- valkey.yaml
- wallboard.yaml
