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
