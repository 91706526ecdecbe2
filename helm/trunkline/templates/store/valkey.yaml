{{- if include "trunkline.ownStore" . }}
{{- $it := list . "valkey" }}
{{- $isReplicated := include "trunkline.hasSentinel" . }}
{{- if ge (int .Values.store.waitForReplicas) (int .Values.valkey.replicas) }}
{{- fail "store.waitForReplicas must be less than valkey.replicas, which counts the primary too" }}
{{- end }}
apiVersion: v1
kind: Service
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  selector:
    {{- include "trunkline.selector" $it | nindent 4 }}
    {{- if $isReplicated }}
    {{- /* For the pods that have yet to be replaced, in the upgrade that adds the replicas. */}}
    statefulset.kubernetes.io/pod-name: {{ include "trunkline.name" $it }}-0
    {{- end }}
  ports:
    - {name: tcp-store, port: 6379, targetPort: store}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  serviceName: {{ include "trunkline.name" $it }}
  replicas: {{ .Values.valkey.replicas }}
  {{- if $isReplicated }}
  {{- /* Time for the Sentinels to see a replica as fit, before the next pod goes. */}}
  minReadySeconds: 12
  {{- end }}
  selector:
    matchLabels:
      {{- include "trunkline.selector" $it | nindent 6 }}
  template:
    metadata:
      {{- include "trunkline.storePodMetadata" $it | nindent 6 }}
    spec:
      {{- include "trunkline.podSpec" $it | nindent 6 }}
      {{- if $isReplicated }}
      {{- include "trunkline.spread" $it | nindent 6 }}
      {{- end }}
      containers:
        - name: valkey
          image: {{ .Values.valkey.image | quote }}
          {{- include "trunkline.restricted" . | nindent 10 }}
          {{- if $isReplicated }}
          command: [sh, /scripts/start-valkey.sh]
          lifecycle:
            preStop:
              exec: {command: [sh, /scripts/hand-over.sh]}
          {{- else }}
          {{- /* The backquotes drop a final newline, as the services do. */}}
          command: [sh, -c, 'exec valkey-server --requirepass "`printf %s "$PASSWORD"`" "$@"', "-"]
          {{- end }}
          args:
            - --port
            - "6379"
            - --dir
            - /data
            - --appendonly
            - "yes"
            - --appendfsync
            - always
            - --rdbcompression
            - "no"
            - --save
            - ""
            - --maxmemory
            - {{ .Values.valkey.maxmemory }}
            - --maxmemory-policy
            - noeviction
          env:
            {{- include "trunkline.secretEnv" (list "PASSWORD" (include "trunkline.secretName" .) "store-password") | nindent 12 }}
            {{- if $isReplicated }}
            {{- include "trunkline.sentinelEnv" . | nindent 12 }}
            {{- end }}
          ports:
            - {name: store, containerPort: 6379}
          {{- if $isReplicated }}
          {{- /* No liveness probe: it may have to wait for a primary before it listens. */}}
          readinessProbe:
            exec: {command: [sh, /scripts/is-ready.sh]}
            periodSeconds: 3
            timeoutSeconds: 8
          {{- else }}
          {{- /* It listens while it loads its data, and tells the services so. */}}
          livenessProbe:
            tcpSocket: {port: store}
            periodSeconds: 10
          readinessProbe:
            tcpSocket: {port: store}
            periodSeconds: 2
          {{- end }}
          resources:
            {{- toYaml .Values.valkey.resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
      {{- if $isReplicated }}
            - {name: scripts, mountPath: /scripts, readOnly: true}
      volumes:
        - name: scripts
          configMap: {name: {{ include "trunkline.name" (list . "quorum") }}}
      {{- end }}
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
            storage: {{ .Values.valkey.storage.size }}
{{- end }}
