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
        - name: TRUNKLINE_TLS_CA
          value: /etc/trunkline/tls/ca.crt
        - name: TRUNKLINE_TLS_CA_OPTIONAL
          value: 'true'
        - name: TRUNKLINE_TLS_CERT
          value: /etc/trunkline/tls/tls.crt
        - name: TRUNKLINE_TLS_KEY
          value: /etc/trunkline/tls/tls.key
        - name: TRUNKLINE_TLS_SERVER_NAME
          value: trunkline
        - name: TRUNKLINE_ALLOWED_HOSTS
          value: desk.example.com,trunkline-wallboard,trunkline-wallboard.default,trunkline-wallboard.default.svc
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
        - name: tls
          mountPath: /etc/trunkline/tls
          readOnly: true
      volumes:
      - name: tmp
        emptyDir:
          sizeLimit: 64Mi
      - name: tls
        secret:
          secretName: trunkline-tls
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: trunkline-wallboard
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: wallboard
    app.kubernetes.io/version: 0.2.0
  annotations:
    alb.ingress.kubernetes.io/backend-protocol: HTTPS
    haproxy.org/server-ssl: 'true'
    nginx.ingress.kubernetes.io/backend-protocol: HTTPS
    nginx.org/ssl-services: trunkline-wallboard
spec:
  tls:
  - secretName: trunkline-desk-tls
    hosts:
    - desk.example.com
  rules:
  - host: desk.example.com
    http:
      paths:
      - path: /
        pathType: Prefix
        backend:
          service:
            name: trunkline-wallboard
            port:
              number: 8080
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trunkline-wallboard
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: wallboard
    app.kubernetes.io/version: 0.2.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: wallboard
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
  - name: https
    appProtocol: https
    port: 8080
    targetPort: page
