#!/usr/bin/env bash
# Builds the outside peers into .cache/interop. Run it before entering the namespace, which has no network.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
out=$here/../../.cache/interop

need() {
  command -v "$1" >/dev/null || { echo "$1 is missing: the interop tests need $2." >&2; exit 1; }
}
need cargo 'Rust 1.88 or later'
need cc 'a C compiler'

mkdir -p "$out"
(cd "$here/rust" && cargo build --locked --quiet --target-dir "$out/cargo")
ln -sf cargo/debug/rust-peer "$out/rust-peer"

shopt -s nullglob
for other in "$here"/*/prepare.sh; do "$other"; done
