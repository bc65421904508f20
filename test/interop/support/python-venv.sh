#!/usr/bin/env bash
# python-venv.sh REQUIREMENTS NAME: installs those packages into .cache/interop/NAME, unless they are there already.
set -euo pipefail

requirements=$1
venv=$(cd "$(dirname "$0")/../../.." && pwd)/.cache/interop/$2

command -v python3 >/dev/null || { echo 'python3 is missing: the interop tests need Python 3.11 or later.' >&2; exit 1; }
# A cached folder is of no use once the Python that made it has been replaced, and then it cannot find its pip.
cmp -s "$requirements" "$venv/requirements.txt" && "$venv/bin/python" -c 'import pip' && exit 0

python3 -m venv --clear "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check --only-binary :all: --requirement "$requirements"
cp "$requirements" "$venv/requirements.txt"
