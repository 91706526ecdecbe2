{{/* Without the versions, so that an upgrade of Trunkline does not restart the store. */}}
{{- define "trunkline.storePodMetadata" -}}
{{- $pods := (first .).Values.pods -}}
labels:
  {{- include "trunkline.selector" . | nindent 2 }}
  {{- with $pods.labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- with $pods.annotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* What the scripts in files/valkey are told, besides the password. */}}
{{- define "trunkline.sentinelEnv" -}}
- name: SENTINELS
  value: {{ include "trunkline.sentinels" . }}
- name: FIRST_PRIMARY
  value: {{ include "trunkline.name" (list . "valkey") }}-0
- name: POD
  valueFrom:
    fieldRef: {fieldPath: metadata.name}
{{- end }}
