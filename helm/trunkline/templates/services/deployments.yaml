{{- range $service := splitList " " (include "trunkline.services" .) }}
{{- $it := list $ $service }}
{{- $values := get $.Values $service }}
{{- $hasApi := has $service (splitList " " (include "trunkline.apiServices" $)) }}
{{- $hasVolume := or (and (eq $service "reports") (not $values.databaseSecret)) (and (eq $service "flows") (not $.Values.bucket.url)) }}
{{- if and $hasVolume (gt (int $values.replicas) 1) }}{{ fail "more than one replica of flows needs bucket.url" }}{{ end }}
{{- $sources := dict }}
{{- if and $.Values.sip.holdMusicConfigMap (eq $service (ternary "media" "sip" $.Values.media.enabled)) }}
{{- $_ := set $sources "music" (dict "configMap" (dict "name" $.Values.sip.holdMusicConfigMap)) }}
{{- end }}
{{- if not (has $service (list "wallboard" "sip" "media")) }}
{{- $_ := set $sources "store-tls" (include "trunkline.secretSource" $.Values.store.tlsSecret | fromJson) }}
{{- end }}
{{- if not (has $service (list "timers" "beat")) }}
{{- $_ := set $sources "tls" (include "trunkline.secretSource" $.Values.tls.existingSecret | fromJson) }}
{{- $_ := set $sources "authority" (include "trunkline.secretSource" $.Values.tls.authoritySecret | fromJson) }}
{{- end }}
{{- if eq $service "sip" }}
{{- $_ := set $sources "sip-tls" (include "trunkline.secretSource" $values.tls.existingSecret | fromJson) }}
{{- $_ := set $sources "sip-authority" (include "trunkline.secretSource" $values.tls.authoritySecret | fromJson) }}
{{- end }}
{{- if $hasVolume }}
{{- $_ := set $sources "data" (dict "persistentVolumeClaim" (dict "claimName" (include "trunkline.name" $it))) }}
{{- end }}
{{- if $hasApi }}
{{- $_ := set $sources "files" (dict "configMap" (dict "name" (include "trunkline.name" (list $ "files")))) }}
{{- else if eq $service "beat" }}
{{- $_ := set $sources "service-account" (include "trunkline.serviceAccountSource" $ | fromYaml) }}
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  {{- if not ($values.autoscaling).enabled }}
  replicas: {{ $values.replicas | default 1 }}
  {{- end }}
  strategy:
    type: RollingUpdate
    {{- if or $hasVolume $values.hostNetwork }}
    {{- /* The old pod must let go of the volume, or of the node's ports, first. */}}
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
    {{- else }}
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- end }}
  selector:
    matchLabels:
      {{- include "trunkline.selector" $it | nindent 6 }}
  template:
    metadata:
      {{- include "trunkline.podMetadata" $it | nindent 6 }}
    spec:
      {{- include "trunkline.podSpec" $it | nindent 6 }}
      {{- if $values.hostNetwork }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      terminationGracePeriodSeconds: {{ add $.Values.drainSeconds 25 }}
      {{- include "trunkline.spread" $it | nindent 6 }}
      containers:
        - name: {{ $service }}
          {{- include "trunkline.container" $ | nindent 10 }}
          args: [serve, {{ $service }}]
          env:
            {{- include "trunkline.serviceEnv" $it | trim | nindent 12 }}
          ports:
            {{- if $hasApi }}
            - {name: grpc, containerPort: 50051}
            {{- else if eq $service "wallboard" }}
            - {name: page, containerPort: 8080}
            {{- else if eq $service "sip" }}
            - {name: sip, containerPort: {{ $values.service.port }}, protocol: UDP}
            {{- if $values.tcp }}
            - {name: sip-tcp, containerPort: {{ $values.service.port }}, protocol: TCP}
            {{- end }}
            {{- if $values.tls.existingSecret }}
            - {name: sip-tls, containerPort: {{ $values.tls.port }}, protocol: TCP}
            {{- end }}
            {{- end }}
            - {name: health, containerPort: 8081}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            grpc: {port: 8081, service: liveness}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            grpc: {port: 8081, service: liveness}
            periodSeconds: 5
            timeoutSeconds: 4
            failureThreshold: 4
          readinessProbe:
            grpc: {port: 8081, service: readiness}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            {{- toYaml $values.resources | nindent 12 }}
      {{- include "trunkline.mounts" $sources | nindent 6 }}
{{- end }}
