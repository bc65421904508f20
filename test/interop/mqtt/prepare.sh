#!/usr/bin/env bash
# Unpacks Debian's Mosquitto into .cache/interop. Installing it would also start a broker on this machine.
set -euo pipefail

out=$(cd "$(dirname "$0")/../../.." && pwd)/.cache/interop/mosquitto
[ -x "$out/usr/sbin/mosquitto" ] && exit 0
command -v apt-get >/dev/null || { echo "apt-get is missing: the MQTT tests need Debian's Mosquitto." >&2; exit 1; }

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# The broker, and those of its libraries that this machine lacks.
lacking=$(apt-get install --simulate --no-install-recommends mosquitto | awk '$1 == "Inst" && $2 ~ /^lib/ { print $2 }') ||
  { echo 'Mosquitto is not in the package lists: run apt-get update.' >&2; exit 1; }
# shellcheck disable=SC2086
apt-get download -qq -o APT::Sandbox::User="$(id -un)" mosquitto $lacking
for package in *.deb; do dpkg-deb --extract "$package" root; done
mkdir -p root/libraries "$(dirname "$out")"
find root/usr -name 'lib*.so.*' -exec cp --dereference {} root/libraries \;
rm -rf "$out"
mv root "$out"
