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
