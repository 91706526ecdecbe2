{{- $it := list . "metrics" }}
{{- /* Only the services have a port of this name, so only they become its targets. */}}
apiVersion: v1
kind: Service
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "trunkline.releaseSelector" . | nindent 4 }}
  ports:
    - {name: http-metrics, port: 9090, targetPort: metrics}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "trunkline.selector" $it | nindent 6 }}
  endpoints:
    - port: http-metrics
      interval: {{ .Values.serviceMonitor.interval }}
      relabelings:
        - {targetLabel: job, replacement: {{ include "trunkline.fullname" . }}}
{{- end }}
