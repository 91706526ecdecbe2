# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trunkline-wallboard
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: wallboard
    app.kubernetes.io/version: 0.2.0
spec:
  replicas: 1
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: wallboard
  template:
    metadata:
      labels:
        app.kubernetes.io/name: trunkline
        app.kubernetes.io/instance: trunkline
        app.kubernetes.io/component: wallboard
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
            app.kubernetes.io/component: wallboard
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: wallboard
      containers:
      - name: wallboard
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
        - wallboard
        env:
        - name: TRUNKLINE_ALLOWED_HOSTS
          value: trunkline-wallboard,trunkline-wallboard.default,trunkline-wallboard.default.svc
        - name: TRUNKLINE_DRAIN
          value: 5s
        - name: TRUNKLINE_HTTP_LISTEN
          value: :8080
        - name: TRUNKLINE_LISTEN
          value: :8081
        - name: TRUNKLINE_LOG_FORMAT
          value: json
        - name: TRUNKLINE_LOG_LEVEL
          value: info
        - name: TRUNKLINE_METRICS_LISTEN
          value: :9090
        - name: TRUNKLINE_PLAIN_HTTP
          value: 'false'
        - name: TRUNKLINE_TARGET
          value: trunkline:50051
        - name: TRUNKLINE_TRACE_URL
          value: http://localhost:16686/trace/
        ports:
        - name: page
          containerPort: 8080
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
            memory: 128Mi
        volumeMounts:
        - name: tmp
          mountPath: /tmp
      volumes:
      - name: tmp
        emptyDir:
          sizeLimit: 64Mi
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-wallboard
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: wallboard
    app.kubernetes.io/version: 0.2.0
spec:
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: wallboard
  ports:
  - name: http
    appProtocol: http
    port: 8080
    targetPort: page
