{{- $it := list . "test" }}
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "trunkline.name" $it }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "trunkline.podLabels" $it | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    {{- with .Values.pods.annotations }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- $args := list "scenario" "/etc/trunkline/files/test.yaml" "--live" "--retry-for" "1m" }}
  {{- $source := dict "configMap" (dict "name" (include "trunkline.name" (list . "files"))) }}
  {{- include "trunkline.clientPod" (list . "test" $args (dict "files" $source)) | nindent 2 }}
