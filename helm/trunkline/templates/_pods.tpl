{{/* What every pod has. Takes the root and a component. */}}
{{- define "trunkline.podLabels" -}}
{{ include "trunkline.labels" . }}
{{- with (first .).Values.pods.labels }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{- define "trunkline.podMetadata" -}}
labels:
  {{- include "trunkline.podLabels" . | nindent 2 }}
{{- with (first .).Values.pods.annotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "trunkline.podSpec" -}}
{{- $root := first . -}}
{{- include "trunkline.fillValues" $root -}}
serviceAccountName: {{ include "trunkline.name" (list $root (ternary "beat" "pods" (eq (last .) "beat"))) }}
automountServiceAccountToken: false
{{- /* Kubernetes would add variables named TRUNKLINE_*, which are how we are configured. */}}
enableServiceLinks: false
{{- range $key := list "securityContext" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- with ternary (get $root.Values.media $key) "" (eq (last $) "media") | default (get $root.Values.pods $key) }}
{{ toYaml (dict $key .) }}
{{- end }}
{{- end }}
{{- with $root.Values.imagePullSecrets }}
imagePullSecrets:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "trunkline.restricted" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{- define "trunkline.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{ include "trunkline.restricted" . }}
{{- end }}

{{/* Takes a variable's name, a Secret's name and its key. */}}
{{- define "trunkline.secretEnv" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef:
      name: {{ index . 1 | quote }}
      key: {{ index . 2 }}
{{- end }}

{{/* What a client of the switch needs. Takes the root, and a Secret with its own token or "". */}}
{{- define "trunkline.clientEnv" -}}
{{- $root := first . -}}
{{- $secret := last . | default (include "trunkline.secretName" $root) -}}
- name: TRUNKLINE_TARGET
  value: {{ include "trunkline.fullname" $root }}:{{ $root.Values.service.port }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_TOKEN" $secret (ternary "admin-token" "token" (empty (last .)))) }}
{{- end }}

{{- define "trunkline.authorityFile" -}}
/etc/trunkline/{{ ternary "tls" "authority" (empty .Values.tls.authoritySecret) }}/ca.crt
{{- end }}

{{- define "trunkline.tlsEnv" -}}
{{- if .Values.tls.existingSecret -}}
- name: TRUNKLINE_TLS_CA
  value: {{ include "trunkline.authorityFile" . }}
- name: TRUNKLINE_TLS_CA_OPTIONAL
  value: {{ empty .Values.tls.authoritySecret | quote }}
- name: TRUNKLINE_TLS_CERT
  value: /etc/trunkline/tls/tls.crt
- name: TRUNKLINE_TLS_KEY
  value: /etc/trunkline/tls/tls.key
- name: TRUNKLINE_TLS_SERVER_NAME
  value: {{ .Values.tls.serverName | default (include "trunkline.fullname" .) | quote }}
{{- end }}
{{- end }}

{{- define "trunkline.storeEnv" -}}
{{- $store := .Values.store -}}
{{- with $store.waitForReplicas -}}
- name: TRUNKLINE_STORE_REPLICAS
  value: {{ . | quote }}
{{ end }}
{{- if include "trunkline.ownStore" . -}}
- name: TRUNKLINE_STORE
  {{- if include "trunkline.hasSentinel" . }}
  value: redis+sentinel://{{ include "trunkline.sentinels" . | replace " " "," }}/trunkline?sentinel_login=store
  {{- else }}
  value: redis://{{ include "trunkline.name" (list . "valkey") }}:6379
  {{- end }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_STORE_PASSWORD" (include "trunkline.secretName" .) "store-password") }}
{{- else if $store.url -}}
- name: TRUNKLINE_STORE
  value: {{ $store.url | quote }}
{{- with $store.existingSecret }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_STORE_PASSWORD" . "password") }}
{{- end }}
{{- else -}}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_STORE" $store.existingSecret "url") }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_STORE_PASSWORD" $store.existingSecret "password") }}
      optional: true
{{- end }}
{{- end }}

{{/*
Takes a dict of sources by name, and leaves out the empty ones. All but `data` are read-only, at
/etc/trunkline/NAME. This ends a container, and goes on to its pod's volumes.
*/}}
{{- define "trunkline.mounts" -}}
{{- $sources := dict }}
{{- range $name, $source := . }}{{ if $source }}{{ $_ := set $sources $name $source }}{{ end }}{{ end -}}
{{ "" }}    volumeMounts:
      - {name: tmp, mountPath: /tmp}
      {{- range $name, $_ := $sources }}
      {{- if eq $name "data" }}
      - {name: data, mountPath: /var/lib/trunkline}
      {{- else }}
      - {name: {{ $name }}, mountPath: /etc/trunkline/{{ $name }}, readOnly: true}
      {{- end }}
      {{- end }}
volumes:
  - name: tmp
    emptyDir: {sizeLimit: 64Mi}
  {{- range $name, $source := $sources }}
  - name: {{ $name }}
    {{- toYaml $source | nindent 4 }}
  {{- end }}
{{- end }}

{{/* A Secret as the source of a volume, as JSON; empty if its name is. */}}
{{- define "trunkline.secretSource" -}}
{{ if . }}{"secret": {"secretName": {{ . | quote }}}}{{ else }}{}{{ end }}
{{- end }}

{{/* Takes the root and a component. */}}
{{- define "trunkline.spread" -}}
{{- with (first .).Values.pods.spreadOver -}}
topologySpreadConstraints:
  {{- range . }}
  - topologyKey: {{ . }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- include "trunkline.selector" $ | nindent 8 }}
  {{- end }}
{{- end }}
{{- end }}
