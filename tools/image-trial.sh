#!/usr/bin/env bash
# Builds the image with no registry, on a base made by debootstrap, and runs a service from it as
# its own user on a read-only root. Needs root, buildah and debootstrap.
# BASE_DIR may name a base made earlier.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
chmod 755 "$work"
pids=()
buildah() { command buildah --root "$work/images" --runroot "$work/run" --storage-driver vfs "$@"; }
finish() {
  [ ${#pids[@]} = 0 ] || kill "${pids[@]}" || true
  wait
  rm -rf "$work"
}
trap finish EXIT
export BUILDAH_ISOLATION=chroot

base_dir=${BASE_DIR:-$work/base}
[ -d "$base_dir" ] ||
  debootstrap --variant=minbase --include=python3,python3-venv bookworm "$base_dir" >/dev/null
base=$(buildah from scratch)
buildah add --quiet "$base" "$base_dir" /
# pip must trust what this machine trusts.
buildah add --quiet "$base" /etc/ssl/certs/ca-certificates.crt /etc/host-authorities.crt
buildah config --env PIP_CERT=/etc/host-authorities.crt --env PATH=/usr/bin:/bin "$base"
buildah commit --quiet --rm "$base" localhost/base
buildah build --quiet --build-arg BASE_IMAGE=localhost/base --tag localhost/trunkline .

container=$(buildah from localhost/trunkline)
root=$(buildah mount "$container")
echo "The image has $(du -sm "$root" | cut -f1) MB, $(du -sm "$root/opt" | cut -f1) of them ours."
[ "$(buildah run "$container" id -u)" = 65532 ]
user=$(buildah inspect --format '{{.OCIv1.Config.User}}' "$container")
each_variable='{{range .OCIv1.Config.Env}}{{println .}}{{end}}'
mapfile -t variables < <(buildah inspect --format "$each_variable" "$container" | grep .)

# `buildah run` cannot make the root read-only, so this does as a kubelet would.
# shellcheck disable=SC2016
in_image=(unshare --mount sh -ec '
  mount --bind -o ro "$0" "$0"
  mount -t tmpfs tmpfs "$0/tmp"; mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"
  if touch "$0/written" 2>/dev/null; then exit 1; fi
  user=$1; shift; exec chroot --userspec "$user" "$0" env -i -C /tmp "$@"
' "$root" "$user" "${variables[@]}")

port=$(python -c 'from trunkline.local.stack import claim_port; print(claim_port(0))')
"${in_image[@]}" trunkline up --port "$port" &
pids+=($!)
"${in_image[@]}" sh -c 'cat >test.yaml; trunkline scenario test.yaml "$@"' - \
  --live --target "127.0.0.1:$port" --retry-for 1m <helm/trunkline/files/test.yaml
[ "$(ps -o uid= --ppid "${pids[0]}" | sort -u | tr -d ' ')" = 65532 ]
"${in_image[@]}" python -c 'import trunkline.timers.election'
echo "Every service ran from the image as $user, on a read-only root, and routed a call."
