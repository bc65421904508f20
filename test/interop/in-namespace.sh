#!/usr/bin/env bash
# Runs a command in network and mount namespaces of its own, so that mDNS never reaches a real network.
# Inside are loopback and one multicast-capable interface, lan0, whose other end is unconnected.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
  for tool in unshare ip; do
    command -v "$tool" >/dev/null || { echo "$tool is missing: install util-linux and iproute2." >&2; exit 1; }
  done
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(--map-root-user)
  exec unshare "${as_root[@]}" --net --mount "$0" --inside "$@"
fi
shift

# A private /run hides the host's D-Bus and Avahi, which other stacks would otherwise announce through.
mount -t tmpfs tmpfs /run
ip link set lo up
ip link add lan0 type veth peer name lan0-end
ip link set lan0-end addrgenmode none
ip address add 192.0.2.1/24 dev lan0
ip link set lan0-end up
ip link set lan0 up
ip route add 224.0.0.0/4 dev lan0

export KEEL_TEST_NAMESPACE=1
exec "$@"
