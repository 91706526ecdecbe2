#!/usr/bin/env bash
# `make cluster`: builds the images, starts a one-node cluster, and uses the chart as an operator would.
# It needs root, micromamba, and these Debian packages:
#   containerd crun nftables iptables conntrack iproute2 debootstrap buildah busybox-static
# WORK keeps the programs, the images and the cluster's logs. With KEEP_IMAGES=1, nothing is rebuilt.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=${WORK:-/var/tmp/trunkline-cluster}
[ "$(id -u)" = 0 ] || { echo "make cluster needs root" >&2 && exit 2; }
for program in micromamba containerd crun nft conntrack ip debootstrap buildah busybox; do
  command -v $program >/dev/null || { echo "$program is not installed: see $0" >&2 && exit 2; }
done

fetch() { [ -d "$1" ] || micromamba create --quiet --yes --override-channels -c conda-forge --prefix "$@"; }
fetch "$work/tools" kubernetes-node=1.34 kubernetes-server=1.34 kubernetes-client=1.34 \
  kubernetes-helm etcd coredns cni-plugins
fetch "$work/valkey" valkey-server=9.1.0

images=()
if [ ! -f "$work/images/released.tar" ]; then
  mkdir -p "$work/released"
  git archive "$(python -c 'from tests.support.released import COMMIT; print(COMMIT)')" | tar -x -C "$work/released"
  images+=("released=$work/released")
fi
[ -n "${KEEP_IMAGES:-}" ] || tools/cluster/images.sh "$work/images" "$work/valkey" "${images[@]}" today=.
tools/cluster/one-node.sh "$work/node" "$work/tools" "$work/images" python -m tests.cluster "$work" "$@"
