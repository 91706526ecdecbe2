# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trunkline-reports
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: reports
    app.kubernetes.io/version: 0.2.0
spec:
  replicas: 1
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: reports
  template:
    metadata:
      labels:
        app.kubernetes.io/name: trunkline
        app.kubernetes.io/instance: trunkline
        app.kubernetes.io/component: reports
        app.kubernetes.io/version: 0.2.0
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
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: reports
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: reports
      containers:
      - name: reports
        image: trunkline:0.2.0
        imagePullPolicy: IfNotPresent
        terminationMessagePolicy: FallbackToLogsOnError
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
            - ALL
        args:
        - serve
        - reports
        env:
        - name: TRUNKLINE_STORE
          value: redis://trunkline-valkey:6379
        - name: TRUNKLINE_STORE_PASSWORD
          valueFrom:
            secretKeyRef:
              name: trunkline
              key: store-password
        - name: TRUNKLINE_ADMIN_TOKEN
          valueFrom:
            secretKeyRef:
              name: trunkline
              key: admin-token
        - name: TRUNKLINE_AUDIO
          value: /var/lib/trunkline/audio
        - name: TRUNKLINE_BACKLOG_MIB
          value: '64'
        - name: TRUNKLINE_DATABASE
          value: /var/lib/trunkline/history.db
        - name: TRUNKLINE_DRAIN
          value: 5s
        - name: TRUNKLINE_HEALTH_LISTEN
          value: :8081
        - name: TRUNKLINE_LISTEN
          value: :50051
        - name: TRUNKLINE_LOG_FORMAT
          value: json
        - name: TRUNKLINE_LOG_LEVEL
          value: info
        - name: TRUNKLINE_METRICS_LISTEN
          value: :9090
        - name: TRUNKLINE_RECORDING_RETENTION
          value: 90d
        - name: TRUNKLINE_RETENTION
          value: 365d
        - name: TRUNKLINE_TOKENS
          value: /etc/trunkline/files/tokens.yaml
        - name: TRUNKLINE_WAIT_FOR_STORE
          value: 'true'
        ports:
        - name: grpc
          containerPort: 50051
        - name: health
          containerPort: 8081
        - name: metrics
          containerPort: 9090
        startupProbe:
          grpc:
            port: 8081
            service: liveness
          periodSeconds: 2
          failureThreshold: 60
        livenessProbe:
          grpc:
            port: 8081
            service: liveness
          periodSeconds: 5
          timeoutSeconds: 4
          failureThreshold: 4
        readinessProbe:
          grpc:
            port: 8081
            service: readiness
          periodSeconds: 2
          timeoutSeconds: 2
        resources:
          limits:
            memory: 512Mi
          requests:
            cpu: 50m
            memory: 160Mi
        volumeMounts:
        - name: tmp
          mountPath: /tmp
        - name: data
          mountPath: /var/lib/trunkline
        - name: files
          mountPath: /etc/trunkline/files
          readOnly: true
      volumes:
      - name: tmp
        emptyDir:
          sizeLimit: 64Mi
      - name: data
        persistentVolumeClaim:
          claimName: trunkline-reports
      - name: files
        configMap:
          name: trunkline-files
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: trunkline-reports
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: reports
    app.kubernetes.io/version: 0.2.0
  annotations:
    helm.sh/resource-policy: keep
    trunkline/storage: '{"className":"","size":"10Gi"}'
spec:
  accessModes:
  - ReadWriteOnce
  resources:
    requests:
      storage: 10Gi
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-reports
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: reports
    app.kubernetes.io/version: 0.2.0
spec:
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: reports
  ports:
  - name: grpc
    port: 50051
    targetPort: grpc
