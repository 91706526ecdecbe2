# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: v1
kind: Service
metadata:
  name: trunkline-valkey
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    app.kubernetes.io/version: 0.2.0
spec:
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
  ports:
  - name: tcp-store
    port: 6379
    targetPort: store
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: trunkline-valkey
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    app.kubernetes.io/version: 0.2.0
spec:
  serviceName: trunkline-valkey
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: valkey
  template:
    metadata:
      labels:
        app.kubernetes.io/name: trunkline
        app.kubernetes.io/instance: trunkline
        app.kubernetes.io/component: valkey
    spec:
      serviceAccountName: trunkline-pods
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        fsGroup: 65532
        runAsGroup: 65532
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: valkey
        image: valkey/valkey:9.1
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
            - ALL
        command:
        - sh
        - -c
        - exec valkey-server --requirepass "`printf %s "$PASSWORD"`" "$@"
        - '-'
        args:
        - --port
        - '6379'
        - --dir
        - /data
        - --appendonly
        - 'yes'
        - --appendfsync
        - always
        - --rdbcompression
        - 'no'
        - --save
        - ''
        - --maxmemory
        - 512mb
        - --maxmemory-policy
        - noeviction
        env:
        - name: PASSWORD
          valueFrom:
            secretKeyRef:
              name: trunkline
              key: store-password
        ports:
        - name: store
          containerPort: 6379
        livenessProbe:
          tcpSocket:
            port: store
          periodSeconds: 10
        readinessProbe:
          tcpSocket:
            port: store
          periodSeconds: 2
        resources:
          limits:
            memory: 1Gi
          requests:
            cpu: 100m
            memory: 256Mi
        volumeMounts:
        - name: data
          mountPath: /data
  volumeClaimTemplates:
  - metadata:
      name: data
    spec:
      accessModes:
      - ReadWriteOnce
      resources:
        requests:
          storage: 2Gi
