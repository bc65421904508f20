#!/usr/bin/env bash
# Installs the IEC 61850 clients into .cache/interop. Run it before entering the namespace, which has no network.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
out=$here/../../../.cache/interop/iec61850

command -v python3 >/dev/null || { echo 'python3 is missing: the interop tests need Python 3.11 or later.' >&2; exit 1; }
cmp -s "$here/requirements.txt" "$out/requirements.txt" && "$out/bin/python" -c 'import open61850' && exit 0

python3 -m venv --clear "$out"
"$out/bin/pip" install --quiet --disable-pip-version-check --only-binary :all: -r "$here/requirements.txt"
cp "$here/requirements.txt" "$out/"
