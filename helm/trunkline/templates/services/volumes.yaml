{{- $needs := dict
  "reports" (and .Values.reports.enabled (not .Values.reports.databaseSecret))
  "flows" (and (include "trunkline.hasFlows" .) (not .Values.bucket.url))
}}
{{- range $service, $isNeeded := $needs }}
{{- $it := list $ $service }}
{{- $storage := dict }}
{{- if $isNeeded }}
{{- $storage = (get $.Values $service).storage }}
{{- else }}
{{- /* An unused volume stays in the release as it was, or Helm 3 could not roll back to it. */}}
{{- $kept := lookup "v1" "PersistentVolumeClaim" $.Release.Namespace (include "trunkline.name" $it) }}
{{- if eq (dig "status" "phase" "" $kept) "Bound" }}
{{- $storage = dig "metadata" "annotations" "trunkline/storage" "{}" $kept | fromJson }}
{{- end }}
{{- end }}
{{- if $storage }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
    trunkline/storage: {{ toJson $storage | quote }}
spec:
  accessModes: [ReadWriteOnce]
  {{- with $storage.className }}
  storageClassName: {{ . | quote }}
  {{- end }}
  resources:
    requests:
      storage: {{ $storage.size }}
{{- end }}
{{- end }}
