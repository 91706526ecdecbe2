# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trunkline-valkey
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    app.kubernetes.io/version: 0.2.0
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: valkey
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-valkey-0
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    app.kubernetes.io/version: 0.2.0
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    statefulset.kubernetes.io/pod-name: trunkline-valkey-0
  ports:
  - name: tcp-store
    port: 6379
    targetPort: store
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-valkey-1
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    app.kubernetes.io/version: 0.2.0
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    statefulset.kubernetes.io/pod-name: trunkline-valkey-1
  ports:
  - name: tcp-store
    port: 6379
    targetPort: store
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-valkey-2
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    app.kubernetes.io/version: 0.2.0
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: valkey
    statefulset.kubernetes.io/pod-name: trunkline-valkey-2
  ports:
  - name: tcp-store
    port: 6379
    targetPort: store
---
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
    statefulset.kubernetes.io/pod-name: trunkline-valkey-0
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
  replicas: 3
  minReadySeconds: 12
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
      topologySpreadConstraints:
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: valkey
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: valkey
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
        - /scripts/start-valkey.sh
        lifecycle:
          preStop:
            exec:
              command:
              - sh
              - /scripts/hand-over.sh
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
        - 1gb
        - --maxmemory-policy
        - noeviction
        env:
        - name: PASSWORD
          valueFrom:
            secretKeyRef:
              name: trunkline
              key: store-password
        - name: SENTINELS
          value: trunkline-quorum-0 trunkline-quorum-1 trunkline-quorum-2
        - name: FIRST_PRIMARY
          value: trunkline-valkey-0
        - name: POD
          valueFrom:
            fieldRef:
              fieldPath: metadata.name
        ports:
        - name: store
          containerPort: 6379
        readinessProbe:
          exec:
            command:
            - sh
            - /scripts/is-ready.sh
          periodSeconds: 3
          timeoutSeconds: 8
        resources:
          limits:
            memory: 2Gi
          requests:
            cpu: 250m
            memory: 1Gi
        volumeMounts:
        - name: data
          mountPath: /data
        - name: scripts
          mountPath: /scripts
          readOnly: true
      volumes:
      - name: scripts
        configMap:
          name: trunkline-quorum
  volumeClaimTemplates:
  - metadata:
      name: data
    spec:
      accessModes:
      - ReadWriteOnce
      resources:
        requests:
          storage: 10Gi
