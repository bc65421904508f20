#!/usr/bin/env bash
# Installs PyPI's ocpp into .cache/interop. npm's ocpp-rpc comes with the development dependencies.
set -euo pipefail

cd "$(dirname "$0")"
../support/python-venv.sh requirements.txt ocpp-venv
