# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trunkline-beat
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: beat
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
      app.kubernetes.io/component: beat
  template:
    metadata:
      labels:
        app.kubernetes.io/name: trunkline
        app.kubernetes.io/instance: trunkline
        app.kubernetes.io/component: beat
        app.kubernetes.io/version: 0.2.0
    spec:
      serviceAccountName: trunkline-beat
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
            app.kubernetes.io/component: beat
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: beat
      containers:
      - name: beat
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
        - beat
        env:
        - name: TRUNKLINE_STORE_REPLICAS
          value: '1'
        - name: TRUNKLINE_STORE
          value: redis+sentinel://trunkline-quorum-0,trunkline-quorum-1,trunkline-quorum-2/trunkline?sentinel_login=store
        - name: TRUNKLINE_STORE_PASSWORD
          valueFrom:
            secretKeyRef:
              name: trunkline
              key: store-password
        - name: TRUNKLINE_LEASE
          value: trunkline-beat
        - name: TRUNKLINE_LISTEN
          value: :8081
        - name: TRUNKLINE_LOG_FORMAT
          value: json
        - name: TRUNKLINE_LOG_LEVEL
          value: info
        - name: TRUNKLINE_METRICS_LISTEN
          value: :9090
        - name: TRUNKLINE_SERVICE_ACCOUNT
          value: /etc/trunkline/service-account
        - name: TRUNKLINE_WAIT_FOR_STORE
          value: 'true'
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
            memory: 256Mi
          requests:
            cpu: 25m
            memory: 128Mi
        volumeMounts:
        - name: tmp
          mountPath: /tmp
        - name: service-account
          mountPath: /etc/trunkline/service-account
          readOnly: true
      volumes:
      - name: tmp
        emptyDir:
          sizeLimit: 64Mi
      - name: service-account
        projected:
          sources:
          - serviceAccountToken:
              expirationSeconds: 3600
              path: token
          - configMap:
              items:
              - key: ca.crt
                path: ca.crt
              name: kube-root-ca.crt
          - downwardAPI:
              items:
              - fieldRef:
                  fieldPath: metadata.namespace
                path: namespace
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trunkline-beat
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: beat
    app.kubernetes.io/version: 0.2.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: beat
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: trunkline-beat
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: beat
    app.kubernetes.io/version: 0.2.0
rules:
- apiGroups:
  - coordination.k8s.io
  resources:
  - leases
  resourceNames:
  - trunkline-beat
  verbs:
  - get
  - update
- apiGroups:
  - coordination.k8s.io
  resources:
  - leases
  verbs:
  - create
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: trunkline-beat
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: beat
    app.kubernetes.io/version: 0.2.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: trunkline-beat
subjects:
- kind: ServiceAccount
  name: trunkline-beat
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: trunkline-beat
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: beat
    app.kubernetes.io/version: 0.2.0
automountServiceAccountToken: false
