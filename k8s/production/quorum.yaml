# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: v1
kind: ConfigMap
metadata:
  name: trunkline-quorum
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    app.kubernetes.io/version: 0.2.0
data:
  common.sh: |
    # Shared by the other scripts. A pod is known to the rest by its Service, which has its name.

    # The substitution drops a final newline, as the services do.
    password=$(printf %s "$PASSWORD")
    export REDISCLI_AUTH="$password" VALKEYCLI_AUTH="$password"

    ask() {
      host=$1 port=$2
      shift 2
      timeout 2 valkey-cli -h "$host" -p "$port" "$@" 2>/dev/null | tr -d '\r'
    }

    own() { ask 127.0.0.1 6379 INFO replication | sed -n "s/^$1://p"; }

    # Prints the epoch, the primary and the number of replicas, as the newest of a majority has them.
    sentinels_view() {
      for sentinel in $SENTINELS; do
        ask "$sentinel" 26379 SENTINEL MASTER trunkline | paste - - | {
          epoch=
          while read -r key value; do
            case $key in config-epoch) epoch=$value ;; ip) name=$value ;; num-slaves) count=$value ;; esac
          done
          [ -z "$epoch" ] || echo "$epoch $name $count"
        }
      done | sort -k1,1nr -k3,3nr | { read -r newest && read -r _ && echo "$newest"; }
    }
  hand-over.sh: |
    # A primary that is about to stop pauses its writes, and passes its role to a replica that has them all.
    . /scripts/common.sh

    deadline=$(($(date +%s) + 20))
    while [ "$(own role)" = master ] && [ "$(own connected_slaves)" != 0 ]; do
      [ "$(date +%s)" -lt "$deadline" ] || exit 0
      for sentinel in $SENTINELS; do
        case $(ask "$sentinel" 26379 SENTINEL FAILOVER trunkline COORDINATED) in OK | INPROG*) break ;; esac
      done
      sleep 2
    done
  is-ready.sh: |
    # A replica is ready once it has caught up, so that an update never takes two pods away.
    . /scripts/common.sh

    [ "$(own role)" = master ] || [ "$(own master_link_status)" = up ] && exit 0
    # Pods start in order, so one whose primary has yet to start must not hold it up.
    primary=$(own master_host)
    [ -n "$primary" ] && [ -z "$(ask "$primary" 6379 PING)" ]
  start-sentinel.sh: |
    # Starts a Sentinel with what it knew before, and with today's password.
    . /scripts/common.sh
    set -e

    config=/data/sentinel.conf
    if [ ! -s $config ]; then
      # Under 5 s, it could choose among the replicas by offsets that are older than the failure.
      cat >$config <<END
    sentinel resolve-hostnames yes
    sentinel announce-hostnames yes
    sentinel announce-ip $POD
    sentinel monitor trunkline $FIRST_PRIMARY 6379 2
    sentinel down-after-milliseconds trunkline 5000
    sentinel failover-timeout trunkline 10000
    sentinel parallel-syncs trunkline 8
    END
    fi
    quoted=$(printf %s "$password" | od -An -v -tx1 | tr -d '\n' | sed 's/ /\\x/g')
    {
      grep -Ev '^(requirepass|user default|sentinel auth-pass) ' $config
      printf 'requirepass "%s"\nsentinel auth-pass trunkline "%s"\n' "$quoted" "$quoted"
    } >$config.new
    mv $config.new $config
    exec valkey-server $config --sentinel --dir /data
  start-valkey.sh: |
    # Starts Valkey, with these arguments, as whatever the Sentinels say that this pod is.
    . /scripts/common.sh

    # A primary that has restarted lets the failover finish, or two primaries could take writes.
    # It goes on itself only if no replica can be promoted, and never with an empty disk.
    patience=$(($(date +%s) + 25))
    while :; do
      read -r epoch primary replicas <<END
    $(sentinels_view)
    END
      if [ -z "$primary" ]; then
        echo "waiting for two Sentinels"
        patience=$(($(date +%s) + 25))
      elif [ "$primary" != "$POD" ] || [ "$epoch$replicas" = 00 ]; then
        break
      elif [ ! -d /data/appendonlydir ]; then
        echo "this is the primary and its data is gone: waiting for a replica to be promoted"
      elif [ "$(date +%s)" -ge "$patience" ]; then
        break
      fi
      sleep 1
    done

    if [ "$primary" != "$POD" ]; then
      # What it has from before may be old, so it cannot be promoted until it has caught up.
      set -- "$@" --replicaof "$primary" 6379 --replica-priority 0
      (
        until [ "$(own master_link_status)" = up ]; do sleep 1; done
        until [ "$(ask 127.0.0.1 6379 CONFIG SET replica-priority 100)" = OK ]; do sleep 1; done
      ) &
    fi
    exec valkey-server "$@" --requirepass "$password" --primaryauth "$password" \
      --replica-announce-ip "$POD" --repl-diskless-sync-delay 0 --repl-backlog-size 16mb
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: trunkline-quorum
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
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
      - quorum
  policyTypes:
  - Ingress
  ingress:
  - ports:
    - port: 26379
    from:
    - podSelector:
        matchLabels:
          app.kubernetes.io/name: trunkline
          app.kubernetes.io/instance: trunkline
        matchExpressions:
        - key: app.kubernetes.io/component
          operator: In
          values:
          - phones
          - hlr
          - queues
          - agents
          - flows
          - reports
          - timers
          - beat
          - valkey
          - quorum
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trunkline-quorum
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    app.kubernetes.io/version: 0.2.0
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: quorum
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-quorum-0
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    app.kubernetes.io/version: 0.2.0
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    statefulset.kubernetes.io/pod-name: trunkline-quorum-0
  ports:
  - name: tcp-store
    port: 26379
    targetPort: store
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-quorum-1
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    app.kubernetes.io/version: 0.2.0
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    statefulset.kubernetes.io/pod-name: trunkline-quorum-1
  ports:
  - name: tcp-store
    port: 26379
    targetPort: store
---
apiVersion: v1
kind: Service
metadata:
  name: trunkline-quorum-2
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    app.kubernetes.io/version: 0.2.0
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    statefulset.kubernetes.io/pod-name: trunkline-quorum-2
  ports:
  - name: tcp-store
    port: 26379
    targetPort: store
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: trunkline-quorum
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: quorum
    app.kubernetes.io/version: 0.2.0
spec:
  serviceName: trunkline-quorum
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: trunkline
      app.kubernetes.io/instance: trunkline
      app.kubernetes.io/component: quorum
  template:
    metadata:
      labels:
        app.kubernetes.io/name: trunkline
        app.kubernetes.io/instance: trunkline
        app.kubernetes.io/component: quorum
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
            app.kubernetes.io/component: quorum
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: trunkline
            app.kubernetes.io/instance: trunkline
            app.kubernetes.io/component: quorum
      containers:
      - name: sentinel
        image: valkey/valkey:9.1
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
            - ALL
        command:
        - sh
        - /scripts/start-sentinel.sh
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
          containerPort: 26379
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
            memory: 128Mi
          requests:
            cpu: 25m
            memory: 32Mi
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
          storage: 1Gi
