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
