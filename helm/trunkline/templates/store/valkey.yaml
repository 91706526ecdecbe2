{{- if include "trunkline.ownStore" . }}
{{- $it := list . "valkey" }}
apiVersion: v1
kind: Service
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  selector:
    {{- include "trunkline.selector" $it | nindent 4 }}
  ports:
    - {name: tcp-store, port: 6379, targetPort: store}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "trunkline.metadata" $it | nindent 2 }}
spec:
  serviceName: {{ include "trunkline.name" $it }}
  replicas: 1
  selector:
    matchLabels:
      {{- include "trunkline.selector" $it | nindent 6 }}
  template:
    metadata:
      {{- /* Without the versions, so that an upgrade of Trunkline does not restart the store. */}}
      labels:
        {{- include "trunkline.selector" $it | nindent 8 }}
        {{- with .Values.pods.labels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with .Values.pods.annotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "trunkline.podSpec" $it | nindent 6 }}
      containers:
        - name: valkey
          image: {{ .Values.valkey.image | quote }}
          {{- include "trunkline.restricted" . | nindent 10 }}
          {{- /* The backquotes drop a final newline, as the services do. */}}
          command: [sh, -c, 'exec valkey-server --requirepass "`printf %s "$PASSWORD"`" "$@"', "-"]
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
          ports:
            - {name: store, containerPort: 6379}
          {{- /* It listens while it loads its data, and tells the services so. */}}
          livenessProbe:
            tcpSocket: {port: store}
            periodSeconds: 10
          readinessProbe:
            tcpSocket: {port: store}
            periodSeconds: 2
          resources:
            {{- toYaml .Values.valkey.resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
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
