{{- if .Values.jaeger.enabled }}
{{- $it := list . "jaeger" }}
apiVersion: v1
kind: Service
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  selector:
    {{- include "trunkline.selector" $it | nindent 4 }}
  ports:
    - {name: grpc-otlp, port: 4317, targetPort: otlp}
    - {name: http, port: 16686, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  replicas: 1
  selector:
    matchLabels:
      {{- include "trunkline.selector" $it | nindent 6 }}
  template:
    metadata:
      {{- include "trunkline.podMetadata" $it | nindent 6 }}
    spec:
      {{- include "trunkline.podSpec" $it | nindent 6 }}
      containers:
        - name: jaeger
          image: {{ .Values.jaeger.image | quote }}
          {{- include "trunkline.restricted" . | nindent 10 }}
          env:
            - {name: JAEGER_LISTEN_HOST, value: 0.0.0.0}
          ports:
            - {name: otlp, containerPort: 4317}
            - {name: http, containerPort: 16686}
          livenessProbe:
            tcpSocket: {port: otlp}
            initialDelaySeconds: 10
          readinessProbe:
            tcpSocket: {port: otlp}
          resources:
            {{- toYaml .Values.jaeger.resources | nindent 12 }}
      {{- include "trunkline.mounts" dict | nindent 6 }}
{{- end }}
