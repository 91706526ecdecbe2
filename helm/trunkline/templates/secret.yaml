{{- if not .Values.existingSecret }}
{{- $name := include "trunkline.fullname" . }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "trunkline.labels" (list . "secret") | nindent 4 }}
type: Opaque
data:
  admin-token: {{ get $kept "admin-token" | default (printf "trunkline_%s" (randAlphaNum 43) | b64enc) | quote }}
  store-password: {{ get $kept "store-password" | default (randAlphaNum 32 | b64enc) | quote }}
{{- end }}
