#!/usr/bin/env bash
# Builds the Go peer into .cache/interop. Run it before entering the namespace, which has no network.
set -euo pipefail

command -v go >/dev/null || { echo 'go is missing: install Go 1.25 or later.' >&2; exit 1; }
cd "$(dirname "$0")"
go build -mod=readonly -buildvcs=false -o ../../../.cache/interop/go-peer .
