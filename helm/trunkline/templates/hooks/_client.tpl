{{/* The pod of a client command. Takes the root, a component, its arguments and its volumes. */}}
{{- define "trunkline.clientPod" -}}
{{- $root := index . 0 }}
{{- $authority := include "trunkline.secretSource" $root.Values.tls.authoritySecret | fromJson }}
{{- $tls := include "trunkline.secretSource" $root.Values.tls.existingSecret | fromJson -}}
{{ include "trunkline.podSpec" (list $root (index . 1)) }}
restartPolicy: Never
containers:
  - name: {{ index . 1 }}
    {{- include "trunkline.container" $root | nindent 4 }}
    args: {{ toJson (index . 2) }}
    env:
      {{- include "trunkline.clientEnv" (list $root "") | nindent 6 }}
      {{- with include "trunkline.tlsEnv" $root }}{{ . | nindent 6 }}{{ end }}
    resources:
      {{- toYaml $root.Values.hooks.resources | nindent 6 }}
{{ include "trunkline.mounts" (merge (dict "tls" $tls "authority" $authority) (index . 3)) }}
{{- end }}
