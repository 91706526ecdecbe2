{{- /* No checksum rolls the pods: they notice a change of the tokens by themselves. */}}
{{- $digests := dict }}
{{- $filed := fromYaml (.Values.tokensFile | default "") }}
{{- with $filed.Error }}{{ fail (printf "tokensFile is not valid: %v" .) }}{{ end }}
{{- $tokens := deepCopy (.Values.tokens | default dict) }}
{{- range $name, $token := $filed }}
{{- if hasKey $tokens $name }}{{ fail (printf "token %s is in both tokens and tokensFile" $name) }}{{ end }}
{{- $_ := set $tokens $name $token }}
{{- end }}
{{- range $name, $token := $tokens }}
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
    {{- toYaml $tokens | nindent 4 }}
  test.yaml: |
    {{- .Files.Get "files/test.yaml" | trim | nindent 4 }}
