#!/usr/bin/env bash
# Uses the committed crate from outside the checkout: installed from its package, installed from
# git, and as a dependency without default features.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=$root/target/install
cp -R "$root/facts/purchase-to-pay" "$scratch/example"
cd "$scratch"

audits() {
    local status=0
    "$1/bin/wherefore" audit example/policy example/log.csv >findings || status=$?
    [ "$status" = 1 ] && grep 'sod: bea also did request' findings
}

cargo package --quiet --no-verify --manifest-path "$root/Cargo.toml"
tar -xzf "$CARGO_TARGET_DIR"/package/wherefore-*.crate
cargo install --quiet --locked --debug --path wherefore-*/ --root packaged
audits packaged
cargo install --quiet --locked --debug --git "file://$root" --root cloned
audits cloned

cargo new --quiet --vcs none embedder
cd embedder
cp "$root/examples/embed.rs" src/main.rs
cp "$root/Cargo.lock" .
cargo add --quiet wherefore --git "file://$root" --no-default-features
cargo run --quiet | grep 'ann is denied (dead-end)'
if cargo tree | grep clap; then exit 1; fi
