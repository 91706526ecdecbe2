# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trunkline-queues
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: queues
    app.kubernetes.io/version: 0.2.0
spec:
  replicas: 2
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: queues
  template:
    metadata:
      labels:
        app.kubernetes.io/name: trunkline
        app.kubernetes.io/instance: trunkline
        app.kubernetes.io/component: queues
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
            app.kubernetes.io/component: queues
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: queues
      containers:
      - name: queues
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
        - queues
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
            cpu: 100m
            memory: 128Mi
        volumeMounts:
        - name: tmp
          mountPath: /tmp
        - name: files
          mountPath: /etc/trunkline/files
          readOnly: true
      volumes:
      - name: tmp
        emptyDir:
          sizeLimit: 64Mi
      - name: files
        configMap:
          name: trunkline-files
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trunkline-queues
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: queues
    app.kubernetes.io/version: 0.2.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: queues
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-queues
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: queues
    app.kubernetes.io/version: 0.2.0
spec:
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: queues
  ports:
  - name: grpc
    port: 50051
    targetPort: grpc
