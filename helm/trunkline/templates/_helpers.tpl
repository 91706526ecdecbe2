{{/* Short enough for the longest suffix, and for what a StatefulSet adds to its labels. */}}
{{- define "trunkline.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-trunkline" .Release.Name) (contains "trunkline" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 45 | trimSuffix "-" -}}
{{- end }}

{{/* The helpers that take a list take the root, and then a component's name. */}}
{{- define "trunkline.name" -}}
{{ include "trunkline.fullname" (first .) }}-{{ last . }}
{{- end }}

{{- define "trunkline.releaseSelector" -}}
app.kubernetes.io/name: trunkline
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "trunkline.selector" -}}
{{ include "trunkline.releaseSelector" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "trunkline.labels" -}}
{{- $root := first . -}}
{{ include "trunkline.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "trunkline.metadata" -}}
name: {{ include "trunkline.name" . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "trunkline.labels" . | nindent 2 }}
{{- end }}

{{/* `helm upgrade --reuse-values` leaves out the values that the earlier chart did not have. */}}
{{- define "trunkline.fillValues" -}}
{{- range $section, $defaults := .Files.Get "files/defaults.yaml" | fromYaml }}
{{- $given := get $.Values $section | default dict }}
{{- range $key, $default := $defaults }}
{{- $own := get $given $key }}
{{- if not (hasKey $given $key) }}{{ $_ := set $given $key $default }}
{{- else if and (kindIs "map" $own) (not (hasSuffix "esources" $key)) }}
{{- range $inner, $value := $default }}{{ if not (hasKey $own $inner) }}{{ $_ := set $own $inner $value }}{{ end }}{{ end }}
{{- end }}
{{- end }}
{{- $_ := set $.Values $section $given }}
{{- end }}
{{- end }}

{{/* The services that have an API, separated by spaces. */}}
{{- define "trunkline.apiServices" -}}
phones hlr queues agents{{ if include "trunkline.hasFlows" . }} flows{{ end }}{{ if .Values.reports.enabled }} reports{{ end }}{{ if .Values.simulator.enabled }} simulator{{ end }}
{{- end }}

{{- define "trunkline.services" -}}
{{ include "trunkline.apiServices" . }} timers beat{{ if .Values.wallboard.enabled }} wallboard{{ end }}{{ if .Values.sip.enabled }} sip{{ end }}{{ if .Values.media.enabled }} media{{ end }}{{ if .Values.bus.enabled }} bus{{ end }}
{{- end }}

{{- define "trunkline.secretName" -}}
{{ .Values.existingSecret | default (include "trunkline.fullname" .) }}
{{- end }}

{{/* These five are empty for no. */}}
{{- define "trunkline.hasFlows" -}}
{{- include "trunkline.fillValues" . }}
{{- $config := .Values.config -}}
{{ if or .Values.flows.enabled $config.flows $config.schedules $config.mailboxes (regexMatch "(?m)^(flows|schedules|mailboxes):" ($config.file | default "")) }}yes{{ end }}
{{- end }}

{{- define "trunkline.hasHttps" -}}
{{ if and .Values.tls.existingSecret (not .Values.wallboard.plainHttp) }}yes{{ end }}
{{- end }}

{{- define "trunkline.ownStore" -}}
{{ if not (or .Values.store.url .Values.store.existingSecret) }}yes{{ end }}
{{- end }}

{{- define "trunkline.hasSentinel" -}}
{{- include "trunkline.fillValues" . -}}
{{ if and (include "trunkline.ownStore" .) (gt (int .Values.valkey.replicas) 1) }}yes{{ end }}
{{- end }}

{{- define "trunkline.hasConfig" -}}
{{ range $key, $value := omit .Values.config "account" }}{{ if or $value (kindIs "bool" $value) }}yes{{ end }}{{ end }}
{{- end }}

{{/* The Services of the Sentinels, separated by spaces. */}}
{{- define "trunkline.sentinels" -}}
{{ range until 3 }}{{ if . }} {{ end }}{{ include "trunkline.name" (list $ "quorum") }}-{{ . }}{{ end }}
{{- end }}
