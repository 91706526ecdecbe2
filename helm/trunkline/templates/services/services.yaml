{{- /*
None is headless. Any replica serves any request, and a cluster IP leads to a ready pod at once,
where DNS could name a dead one for as long as it is cached.
*/}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "trunkline.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "trunkline.labels" (list . "phones") | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "trunkline.selector" (list . "phones") | nindent 4 }}
  ports:
    - name: {{ ternary "tls" "grpc" (not (empty .Values.tls.existingSecret)) }}
      port: {{ .Values.service.port }}
      targetPort: grpc
{{- range $service := without (splitList " " (include "trunkline.apiServices" .)) "phones" }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "trunkline.metadata" (list $ $service) | nindent 2 }}
spec:
  selector:
    {{- include "trunkline.selector" (list $ $service) | nindent 4 }}
  ports:
    - name: {{ ternary "tls" "grpc" (not (empty $.Values.tls.existingSecret)) }}
      port: 50051
      targetPort: grpc
{{- end }}
