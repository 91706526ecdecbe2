{{- /* No checksum rolls the pods: they notice a change of the tokens by themselves. */}}
{{- $digests := dict }}
{{- range $name, $token := .Values.tokens }}
{{- with get $digests $token.sha256 }}{{ fail (printf "tokens %s and %s have the same sha256" . $name) }}{{ end }}
{{- with $token.carriers }}{{ $_ := unset (set $token "trunks" .) "carriers" }}{{ end }}
{{- $_ := set $digests $token.sha256 $name }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "trunkline.metadata" (list . "files") | nindent 2 }}
data:
  tokens.yaml: |
    {{- toYaml .Values.tokens | nindent 4 }}
  test.yaml: |
    {{- .Files.Get "files/test.yaml" | trim | nindent 4 }}
