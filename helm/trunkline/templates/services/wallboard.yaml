{{- if .Values.wallboard.enabled }}
{{- $it := list . "wallboard" }}
{{- $scheme := ternary "http" "https" (empty .Values.tls.existingSecret) }}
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
  {{- with .annotations }}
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
