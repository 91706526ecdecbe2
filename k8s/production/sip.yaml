# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trunkline-sip
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: sip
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
      app.kubernetes.io/component: sip
  template:
    metadata:
      labels:
        app.kubernetes.io/name: trunkline
        app.kubernetes.io/instance: trunkline
        app.kubernetes.io/component: sip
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
            app.kubernetes.io/component: sip
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: sip
      containers:
      - name: sip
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
        - sip
        env:
        - name: TRUNKLINE_TARGET
          value: trunkline:50051
        - name: TRUNKLINE_TOKEN
          valueFrom:
            secretKeyRef:
              name: trunkline
              key: admin-token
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
        - name: TRUNKLINE_METRICS_LISTEN
          value: :9090
        - name: TRUNKLINE_RTP_PORTS
          value: 20000-21999
        - name: TRUNKLINE_SEPARATE_MEDIA
          value: 'true'
        - name: TRUNKLINE_SIP_CARRIERS
          value: ''
        - name: TRUNKLINE_SIP_LISTEN
          value: :5060
        - name: TRUNKLINE_SIP_OUTBOUND
          value: ''
        - name: TRUNKLINE_SIP_PROXIES
          value: ''
        - name: TRUNKLINE_SIP_PUBLIC_HOST
          value: 192.0.2.10
        - name: TRUNKLINE_SIP_REQUIRE_ENCRYPTION
          value: none
        - name: TRUNKLINE_SIP_TCP
          value: 'false'
        - name: TRUNKLINE_SIP_TLS_CERT
          value: /etc/trunkline/sip-tls/tls.crt
        - name: TRUNKLINE_SIP_TLS_KEY
          value: /etc/trunkline/sip-tls/tls.key
        - name: TRUNKLINE_SIP_TLS_PORT
          value: '5061'
        ports:
        - name: sip
          containerPort: 5060
          protocol: UDP
        - name: sip-tls
          containerPort: 5061
          protocol: TCP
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
            memory: 1Gi
          requests:
            cpu: 250m
            memory: 160Mi
        volumeMounts:
        - name: tmp
          mountPath: /tmp
        - name: sip-tls
          mountPath: /etc/trunkline/sip-tls
          readOnly: true
        - name: tls
          mountPath: /etc/trunkline/tls
          readOnly: true
      volumes:
      - name: tmp
        emptyDir:
          sizeLimit: 64Mi
      - name: sip-tls
        secret:
          secretName: trunkline-sip-tls
      - name: tls
        secret:
          secretName: trunkline-tls
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: trunkline-sip
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: sip
    app.kubernetes.io/version: 0.2.0
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
    matchExpressions:
    - key: app.kubernetes.io/component
      operator: In
      values:
      - sip
      - media
  policyTypes:
  - Ingress
  ingress:
  - ports:
    - protocol: UDP
      port: 5060
    - protocol: TCP
      port: 5060
    - protocol: TCP
      port: 5061
    - protocol: UDP
      port: 20000
      endPort: 21999
    from:
    - ipBlock:
        cidr: 0.0.0.0/0
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trunkline-sip
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: sip
    app.kubernetes.io/version: 0.2.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: sip
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-sip
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: sip
    app.kubernetes.io/version: 0.2.0
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: sip
  ports:
  - name: sip
    protocol: UDP
    port: 5060
    targetPort: sip
  - name: sip-tls
    protocol: TCP
    port: 5061
    targetPort: sip-tls
