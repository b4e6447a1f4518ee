#!/usr/bin/env bash
# Uses the committed project from outside the checkout.
#
#     check_install.sh [cargo | python [WHEEL]]
#
# cargo: the crate installed from its package, installed from git, and as a dependency without
# default features. python: a wheel, which is built unless one is given, and pip install from git.
set -euo pipefail
part=${1:-all}
wheel=${2:+$(realpath "$2")}
case $part in
    all | cargo | python) ;;
    *) echo "usage: $0 [cargo | python [WHEEL]]" >&2 && exit 2 ;;
esac
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target/install}
cp -R "$root/facts/purchase-to-pay" "$scratch/example"
cd "$scratch"

audits() {
    local status=0
    "$1/bin/wherefore" audit example/policy example/log.csv >findings || status=$?
    [ "$status" = 1 ] && grep 'sod: bea also did request' findings
}

# Installs $2 in a new virtual environment $1, which has no library of tables.
pip_installs() {
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet --disable-pip-version-check "$2"
    audits "$1"
    "$1/bin/python" -c 'import wherefore
print(*wherefore.Policy.load("example/policy").audit("example/log.csv"), sep="\n")' >findings
    grep 'bea also did request' findings
}

check_python() (
    export MATURIN_PEP517_ARGS='--profile dev' CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false
    if [ -z "$wheel" ]; then
        python3 -m venv builder
        builder/bin/pip wheel --quiet --disable-pip-version-check --wheel-dir wheels "$root"
        wheel=$(echo "$scratch"/wheels/wherefore-*.whl)
    fi
    pip_installs from-wheel "$wheel"
    pip_installs from-git "git+file://$root@$(git -C "$root" rev-parse HEAD)"
)

check_cargo() (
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
)

if [ "$part" != python ]; then check_cargo; fi
if [ "$part" != cargo ]; then check_python; fi
