{{- range list "pods" "beat" }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "trunkline.metadata" (list $ .) | nindent 2 }}
automountServiceAccountToken: false
---
{{- end }}
{{- $beat := list . "beat" }}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "trunkline.metadata" $beat | nindent 2 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ include "trunkline.name" $beat }}]
    verbs: [get, update]
  {{- /* Kubernetes cannot limit this one to a name. */}}
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "trunkline.metadata" $beat | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "trunkline.name" $beat }}
subjects:
  - kind: ServiceAccount
    name: {{ include "trunkline.name" $beat }}
    namespace: {{ .Release.Namespace | quote }}
