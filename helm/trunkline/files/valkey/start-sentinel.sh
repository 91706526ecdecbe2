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
