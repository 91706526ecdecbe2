{{/* The environment of `trunkline serve`. Takes the root and the service. */}}
{{- define "trunkline.serviceEnv" -}}
{{- $root := first . }}
{{- $service := last . }}
{{- $values := $root.Values }}
{{- $plain := dict
  "WAIT_FOR_STORE" "true"
  "METRICS_LISTEN" ":9090"
  "LOG_LEVEL" $values.logs.level
  "LOG_FORMAT" $values.logs.format
}}
{{- if eq $service "wallboard" }}
{{- /* It has no token and no store: it can do only what each page's own token can. */}}
{{- $name := include "trunkline.name" . }}
{{- $inCluster := list $name (printf "%s.%s" $name $root.Release.Namespace) (printf "%s.%s.svc" $name $root.Release.Namespace) }}
{{- $_ := merge (unset $plain "WAIT_FOR_STORE") (dict
  "HTTP_LISTEN" ":8080"
  "ALLOWED_HOSTS" (concat $values.wallboard.hosts $inCluster | join ",")
  "TRACE_URL" $values.wallboard.traceUrl
  "PLAIN_HTTP" (toString (not (empty $values.wallboard.plainHttp)))
  "TARGET" (printf "%s:%v" (include "trunkline.fullname" $root) $values.service.port)
) }}
{{- else if has $service (list "sip" "media") }}
{{- $sip := $values.sip }}
{{- $_ := merge (unset $plain "WAIT_FOR_STORE") (dict
  "ACCOUNT" $values.config.account
  "RTP_PORTS" (printf "%d-%d" (int $sip.rtpPorts.first) (int $sip.rtpPorts.last))
  "HOLD_MUSIC" (ternary "" "/etc/trunkline/music/music.wav" (empty $sip.holdMusicConfigMap))
) }}
{{- include "trunkline.clientEnv" (list $root $sip.tokenSecret) }}
{{- if eq $service "sip" }}
{{- $_ := merge $plain (dict
  "SIP_LISTEN" (printf ":%d" (int $sip.service.port))
  "SIP_PUBLIC_HOST" $sip.publicHost
  "SIP_CARRIERS" (join "," $sip.carriers)
  "SIP_OUTBOUND" $sip.outbound
  "SIP_PROXIES" (join "," $sip.proxies)
  "SIP_TCP" (toString $sip.tcp)
  "SIP_TLS_PORT" (int $sip.tls.port)
  "SIP_REQUIRE_ENCRYPTION" $sip.tls.require
  "SEPARATE_MEDIA" (toString $values.media.enabled)
) }}
{{- if $sip.tls.existingSecret }}
{{- $_ := merge $plain (dict "SIP_TLS_CERT" "/etc/trunkline/sip-tls/tls.crt" "SIP_TLS_KEY" "/etc/trunkline/sip-tls/tls.key") }}
{{- end }}
{{- if $sip.tls.authoritySecret }}{{ $_ := set $plain "SIP_TLS_CA" "/etc/trunkline/sip-authority/ca.crt" }}{{ end }}
{{- with include "trunkline.tracingEnv" $root }}
{{ . }}
{{- end }}
{{- else }}
{{- $_ := merge $plain (dict "MEDIA_HOST" "0.0.0.0" "MEDIA_STATE" "/tmp/media-state") }}
{{- $pairs := list }}
{{- range $own, $public := $values.media.publicHosts }}{{ $pairs = append $pairs (printf "%s=%s" $own $public) }}{{ end }}
{{- with $pairs }}{{ $_ := set $plain "MEDIA_NAT" (join "," .) }}{{ end }}
- name: TRUNKLINE_MEDIA_PUBLIC_HOST
  valueFrom:
    fieldRef: {fieldPath: status.podIP}
{{- end }}
{{- else }}
{{- include "trunkline.storeEnv" $root }}
{{- with $values.broker.existingSecret }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_BROKER" . "url") }}
{{- end }}
{{- end }}
{{- if not (has $service (list "timers" "beat")) }}
{{- $_ := set $plain "DRAIN" (printf "%vs" $values.drainSeconds) }}
{{- if $values.tls.mutual }}{{ $_ := set $plain "TLS_CLIENT_CA" (include "trunkline.authorityFile" $root) }}{{ end }}
{{- with include "trunkline.tlsEnv" $root }}
{{ . }}
{{- end }}
{{- end }}
{{- if has $service (splitList " " (include "trunkline.apiServices" $root)) }}
{{- $_ := merge $plain (dict
  "LISTEN" ":50051"
  "HEALTH_LISTEN" ":8081"
  "TOKENS" "/etc/trunkline/files/tokens.yaml"
) }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_ADMIN_TOKEN" (include "trunkline.secretName" $root) "admin-token") }}
{{- with include "trunkline.tracingEnv" $root }}
{{ . }}
{{- end }}
{{- else }}
{{- $_ := set $plain "LISTEN" ":8081" }}
{{- end }}

{{- if eq $service "phones" }}
{{- $_ := merge $plain (dict "NO_ANSWER_LIMIT" $values.phones.noAnswerLimit "GRACE" $values.phones.grace) }}
{{- range without (splitList " " (include "trunkline.apiServices" $root)) "phones" }}
{{- $_ := set $plain (upper .) (printf "%s:50051" (include "trunkline.name" (list $root .))) }}
{{- end }}
{{- else if eq $service "reports" }}
{{- $_ := merge $plain (dict "RETENTION" $values.reports.retention "RECORDING_RETENTION" $values.reports.recordingRetention "BACKLOG_MIB" (int $values.reports.backlogMiB)) }}
{{- with $values.reports.databaseSecret }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_DATABASE" . "url") }}
{{- else }}
{{- $_ := set $plain "DATABASE" "/var/lib/trunkline/history.db" }}
{{- end }}
{{- else if eq $service "flows" }}
{{- $_ := set $plain "MAIL_FROM" $values.flows.mailFrom }}
{{- with $values.flows.smtpSecret }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_SMTP" . "url") }}
{{- end }}
{{- else if eq $service "bus" }}
{{- $_ := set $plain "BACKLOG_MIB" (int $values.bus.backlogMiB) }}
{{- with $values.bus.existingSecret }}
{{ include "trunkline.secretEnv" (list "TRUNKLINE_BUS" . "url") }}
{{- else }}
{{- $_ := set $plain "BUS" "store" }}
{{- end }}
{{- else if eq $service "simulator" }}
{{- $_ := set $plain "SIMULATE" (int $values.simulator.phones) }}
{{- else if eq $service "beat" }}
{{- $_ := set $plain "LEASE" (include "trunkline.name" .) }}
{{- $_ := set $plain "SERVICE_ACCOUNT" "/etc/trunkline/service-account" }}
{{- end }}

{{- if has $service (list "flows" "reports") }}
{{- $_ := set $plain "AUDIO" ($values.bucket.url | default "/var/lib/trunkline/audio") }}
{{- with $values.bucket.endpoint }}
- name: AWS_ENDPOINT_URL
  value: {{ . | quote }}
{{- end }}
{{- with $values.bucket.existingSecret }}
{{ include "trunkline.secretEnv" (list "AWS_ACCESS_KEY_ID" . "AWS_ACCESS_KEY_ID") }}
{{ include "trunkline.secretEnv" (list "AWS_SECRET_ACCESS_KEY" . "AWS_SECRET_ACCESS_KEY") }}
{{- end }}
{{- end }}

{{- /* In the phones pods, these let `kubectl exec` run client commands. */}}
{{- if has $service (list "phones" "simulator" "bus") }}
{{ include "trunkline.clientEnv" (list $root "") }}
{{- end }}
{{- range $name, $value := $plain }}
- name: TRUNKLINE_{{ $name }}
  value: {{ $value | quote }}
{{- end }}
{{- with $values.pods.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{- define "trunkline.tracingEnv" -}}
{{- $endpoint := .Values.tracing.endpoint }}
{{- $protocol := .Values.tracing.protocol }}
{{- if .Values.jaeger.enabled }}
{{- $endpoint = printf "http://%s:4317" (include "trunkline.name" (list . "jaeger")) }}
{{- $protocol = "grpc" }}
{{- end }}
{{- if $endpoint -}}
- name: POD_NAME
  valueFrom:
    fieldRef: {fieldPath: metadata.name}
- name: OTEL_RESOURCE_ATTRIBUTES
  value: k8s.namespace.name={{ .Release.Namespace }},k8s.pod.name=$(POD_NAME)
- name: OTEL_EXPORTER_OTLP_ENDPOINT
  value: {{ $endpoint | quote }}
- name: OTEL_EXPORTER_OTLP_PROTOCOL
  value: {{ $protocol }}
{{- end }}
{{- end }}

{{/* Only beat talks to the API server, so only it gets credentials. */}}
{{- define "trunkline.serviceAccountSource" -}}
projected:
  sources:
    - serviceAccountToken: {path: token, expirationSeconds: 3600}
    - configMap:
        name: kube-root-ca.crt
        items: [{key: ca.crt, path: ca.crt}]
    - downwardAPI:
        items: [{path: namespace, fieldRef: {fieldPath: metadata.namespace}}]
{{- end }}
