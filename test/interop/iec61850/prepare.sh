#!/usr/bin/env bash
# Installs the IEC 61850 clients into .cache/interop. Run it before entering the namespace, which has no network.
set -euo pipefail

cd "$(dirname "$0")"
../support/python-venv.sh requirements.txt iec61850
