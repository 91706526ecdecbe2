{{- /* Takes the root and a list of components. */}}
{{- define "trunkline.components" -}}
matchLabels:
  {{- include "trunkline.releaseSelector" (first .) | nindent 2 }}
matchExpressions:
  - {key: app.kubernetes.io/component, operator: In, values: {{ toJson (last .) }}}
{{- end }}

{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- $services := splitList " " (include "trunkline.services" .) }}
{{- $apis := splitList " " (include "trunkline.apiServices" .) }}
{{- $ways := list
  (dict "name" "clients" "to" (list "phones") "port" 50051 "from" (list "phones" "simulator" "wallboard" "sip" "media" "bus" "apply" "test") "peers" $policy.clients)
  (dict "name" "forwarding" "to" (without $apis "phones") "port" 50051 "from" (list "phones"))
  (dict "name" "metrics" "to" $services "port" 9090 "peers" $policy.monitoring)
}}
{{- if include "trunkline.hasSentinel" . }}
{{- $users := concat (without $services "wallboard" "sip" "media") (list "valkey" "quorum") }}
{{- $ways = append $ways (dict "name" "store" "to" (list "valkey") "port" 6379 "from" $users) }}
{{- $ways = append $ways (dict "name" "quorum" "to" (list "quorum") "port" 26379 "from" $users) }}
{{- else if include "trunkline.ownStore" . }}
{{- $ways = append $ways (dict "name" "store" "to" (list "valkey") "port" 6379 "from" (without $services "wallboard" "sip" "media")) }}
{{- end }}
{{- if .Values.wallboard.enabled }}
{{- $ways = append $ways (dict "name" "browsers" "to" (list "wallboard") "port" 8080 "peers" $policy.clients) }}
{{- end }}
{{- if .Values.jaeger.enabled }}
{{- $ways = append $ways (dict "name" "spans" "to" (list "jaeger") "port" 4317 "from" (append $apis "sip")) }}
{{- $ways = append $ways (dict "name" "traces" "to" (list "jaeger") "port" 16686 "peers" $policy.monitoring) }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "trunkline.metadata" (list . "default") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "trunkline.releaseSelector" . | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.restrictEgress }}, Egress{{ end }}]
  {{- if $policy.restrictEgress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - to:
        - podSelector:
            matchLabels:
              {{- include "trunkline.releaseSelector" . | nindent 14 }}
    {{- with $policy.extraEgress }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "trunkline.metadata" (list . "api-server") | nindent 2 }}
spec:
  podSelector:
    {{- include "trunkline.components" (list . (list "beat")) | nindent 4 }}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 443}, {port: 6443}, {port: 8443}]
  {{- end }}
{{- range $ways }}
{{- /* A rule with no peers would admit everybody. */}}
{{- if or .from .peers }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "trunkline.metadata" (list $ .name) | nindent 2 }}
spec:
  podSelector:
    {{- include "trunkline.components" (list $ .to) | nindent 4 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: {{ .port }}}]
      from:
        {{- with .from }}
        - podSelector:
            {{- include "trunkline.components" (list $ .) | nindent 12 }}
        {{- end }}
        {{- with .peers }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
{{- end }}
{{- end }}
