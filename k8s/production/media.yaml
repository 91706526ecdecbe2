# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trunkline-media
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: media
    app.kubernetes.io/version: 0.2.0
spec:
  replicas: 2
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: media
  template:
    metadata:
      labels:
        app.kubernetes.io/name: trunkline
        app.kubernetes.io/instance: trunkline
        app.kubernetes.io/component: media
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
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: media
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: media
      containers:
      - name: media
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
        - media
        env:
        - name: TRUNKLINE_TARGET
          value: trunkline:50051
        - name: TRUNKLINE_TOKEN
          valueFrom:
            secretKeyRef:
              name: trunkline
              key: admin-token
        - name: TRUNKLINE_MEDIA_PUBLIC_HOST
          valueFrom:
            fieldRef:
              fieldPath: status.podIP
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
        - name: TRUNKLINE_ACCOUNT
          value: default
        - name: TRUNKLINE_DRAIN
          value: 5s
        - name: TRUNKLINE_HOLD_MUSIC
          value: ''
        - name: TRUNKLINE_LISTEN
          value: :8081
        - name: TRUNKLINE_LOG_FORMAT
          value: json
        - name: TRUNKLINE_LOG_LEVEL
          value: info
        - name: TRUNKLINE_MEDIA_HOST
          value: 0.0.0.0
        - name: TRUNKLINE_MEDIA_STATE
          value: /tmp/media-state
        - name: TRUNKLINE_METRICS_LISTEN
          value: :9090
        - name: TRUNKLINE_RTP_PORTS
          value: 20000-21999
        ports:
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
            cpu: 250m
            memory: 100Mi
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
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trunkline-media
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: media
    app.kubernetes.io/version: 0.2.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: media
