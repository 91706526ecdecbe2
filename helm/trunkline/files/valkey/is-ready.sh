# A replica is ready once it has caught up, so that an update never takes two pods away.
. /scripts/common.sh

[ "$(own role)" = master ] || [ "$(own master_link_status)" = up ] && exit 0
# Pods start in order, so one whose primary has yet to start must not hold it up.
primary=$(own master_host)
[ -n "$primary" ] && [ -z "$(ask "$primary" 6379 PING)" ]
