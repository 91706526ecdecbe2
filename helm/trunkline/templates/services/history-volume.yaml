{{- if and .Values.reports.enabled (not .Values.reports.databaseSecret) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "trunkline.metadata" (list . "reports") | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with .Values.reports.storage.className }}
  storageClassName: {{ . | quote }}
  {{- end }}
  resources:
    requests:
      storage: {{ .Values.reports.storage.size }}
{{- end }}
