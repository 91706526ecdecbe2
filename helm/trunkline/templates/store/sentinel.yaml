{{- if include "trunkline.hasSentinel" . }}
{{- $it := list . "quorum" }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
data:
  {{- (.Files.Glob "files/valkey/*").AsConfig | nindent 2 }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  serviceName: {{ include "trunkline.name" $it }}
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "trunkline.selector" $it | nindent 6 }}
  template:
    metadata:
      {{- include "trunkline.storePodMetadata" $it | nindent 6 }}
    spec:
      {{- include "trunkline.podSpec" $it | nindent 6 }}
      {{- include "trunkline.spread" $it | nindent 6 }}
      containers:
        - name: sentinel
          image: {{ .Values.valkey.image | quote }}
          {{- include "trunkline.restricted" . | nindent 10 }}
          command: [sh, /scripts/start-sentinel.sh]
          env:
            {{- include "trunkline.secretEnv" (list "PASSWORD" (include "trunkline.secretName" .) "store-password") | nindent 12 }}
            {{- include "trunkline.sentinelEnv" . | nindent 12 }}
          ports:
            - {name: store, containerPort: 26379}
          livenessProbe:
            tcpSocket: {port: store}
            periodSeconds: 10
          readinessProbe:
            tcpSocket: {port: store}
            periodSeconds: 2
          resources:
            {{- toYaml .Values.valkey.sentinelResources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scripts, mountPath: /scripts, readOnly: true}
      volumes:
        - name: scripts
          configMap: {name: {{ include "trunkline.name" $it }}}
  {{- /* They must remember which pod is the primary, even if every pod stops at once. */}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.valkey.storage.className }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: 1Gi
{{- range $component, $count := dict "valkey" .Values.valkey.replicas "quorum" 3 }}
{{- $it := list $ $component }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "trunkline.selector" $it | nindent 6 }}
{{- range until (int $count) }}
{{- $pod := printf "%s-%d" (include "trunkline.name" $it) . }}
---
{{- /* A name that resolves while its pod is away: Sentinel stalls on one that does not. */}}
apiVersion: v1
kind: Service
metadata:
  name: {{ $pod }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "trunkline.labels" $it | nindent 4 }}
spec:
  publishNotReadyAddresses: true
  selector:
    {{- include "trunkline.selector" $it | nindent 4 }}
    statefulset.kubernetes.io/pod-name: {{ $pod }}
  ports:
    - {name: tcp-store, port: {{ ternary 6379 26379 (eq $component "valkey") }}, targetPort: store}
{{- end }}
{{- end }}
{{- end }}
