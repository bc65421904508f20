#!/usr/bin/env bash
# Installs PyPI's ocpp into .cache/interop. npm's ocpp-rpc comes with the development dependencies.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
venv=$here/../../../.cache/interop/ocpp-venv

command -v python3 >/dev/null || { echo 'python3 is missing: the OCPP interop tests need Python 3.11 or later.' >&2; exit 1; }
cmp -s "$here/requirements.txt" "$venv/installed.txt" && exit 0
python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check --requirement "$here/requirements.txt"
cp "$here/requirements.txt" "$venv/installed.txt"
