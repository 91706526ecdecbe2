{{- range $service := splitList " " (include "trunkline.services" .) }}
{{- $values := get $.Values $service }}
{{- if or ($values.autoscaling).enabled (gt (int $values.replicas) 1) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "trunkline.metadata" (list $ $service) | nindent 2 }}
spec:
  maxUnavailable: 1
  {{- /* Every pod is unready while the store moves, and that must not block a node's drain. */}}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "trunkline.selector" (list $ $service) | nindent 6 }}
{{- end }}
{{- end }}
