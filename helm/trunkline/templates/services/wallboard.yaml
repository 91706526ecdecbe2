{{- if .Values.wallboard.enabled }}
{{- $it := list . "wallboard" }}
{{- $scheme := ternary "http" "https" (empty (include "trunkline.hasHttps" .)) }}
apiVersion: v1
kind: Service
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  selector:
    {{- include "trunkline.selector" $it | nindent 4 }}
  ports:
    - {name: {{ $scheme }}, appProtocol: {{ $scheme }}, port: 8080, targetPort: page}
{{- with .Values.wallboard.ingress }}
{{- if .enabled }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
  {{- $told := dict }}
  {{- if eq $scheme "https" }}
  {{- /* Controllers speak plain HTTP to a backend unless they are told, each in its own way. */}}
  {{- $told = dict
    "nginx.ingress.kubernetes.io/backend-protocol" "HTTPS"
    "nginx.org/ssl-services" (include "trunkline.name" $it)
    "haproxy.org/server-ssl" "true"
    "alb.ingress.kubernetes.io/backend-protocol" "HTTPS"
  }}
  {{- end }}
  {{- with merge (dict) (.annotations | default dict) $told }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .className }}
  ingressClassName: {{ . | quote }}
  {{- end }}
  {{- with .tlsSecret }}
  tls:
    - secretName: {{ . | quote }}
      hosts: {{ toJson $.Values.wallboard.hosts }}
  {{- end }}
  rules:
    {{- range $.Values.wallboard.hosts }}
    - host: {{ . | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "trunkline.name" $it }}
                port: {number: 8080}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
