{{- include "trunkline.fillValues" . }}
{{- if include "trunkline.hasConfig" . }}
{{- $config := .Values.config }}
{{- $it := list . "apply" }}
{{- /* A Secret, because numbers may have SIP passwords. */}}
apiVersion: v1
kind: Secret
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
type: Opaque
data:
  config.yaml: {{ $config.file | default (include "trunkline.configFile" $config) | b64enc | quote }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
  annotations:
    helm.sh/hook: post-install,post-upgrade,post-rollback
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 1
  template:
    metadata:
      {{- include "trunkline.podMetadata" $it | nindent 6 }}
    spec:
      {{- $args := list "apply" "/etc/trunkline/config/config.yaml" "--account" $config.account "--retry-for" "4m" }}
      {{- $source := include "trunkline.secretSource" (include "trunkline.name" $it) | fromJson }}
      {{- $sources := dict "config" $source }}
      {{- with .Values.flows.promptsConfigMap }}{{ $_ := set $sources "prompts" (dict "configMap" (dict "name" .)) }}{{ end }}
      {{- include "trunkline.clientPod" (list . "apply" $args $sources) | nindent 6 }}
{{- end }}

{{- /* The lists of `config` as a configuration file, in their order. */}}
{{- define "trunkline.configFile" -}}
{{- range $section, $value := omit . "account" "file" }}
{{- if kindIs "slice" $value }}
{{- $key := ternary "number" "name" (eq $section "numbers") }}
{{ $section }}:
{{- range $value }}
  {{ get . $key | toJson }}: {{ omit . $key | toJson }}
{{- end }}
{{- else }}
{{ $section }}: {{ toJson $value }}
{{- end }}
{{- end }}
{{- end }}
