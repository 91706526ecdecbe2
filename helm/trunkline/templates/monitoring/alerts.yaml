{{- if .Values.alerts.enabled }}
{{- $ours := printf "namespace=%q,job=%q" .Release.Namespace (include "trunkline.fullname" .) }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "trunkline.metadata" (list . "alerts") | nindent 2 }}
    {{- with .Values.alerts.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace "job=\"trunkline\"" $ours | replace "docs/runbook.md" .Values.alerts.runbookUrl | nindent 2 }}
{{- end }}
