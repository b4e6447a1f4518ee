#!/usr/bin/env bash
# Checks that the library compiles for Windows. Nothing is linked or run.
#
# The standard library for Windows comes from rustup, or else from conda-forge into `target`.
set -euo pipefail
cd "$(dirname "$0")/.."

target=x86_64-pc-windows-msvc
version=$(rustc --version | cut -d ' ' -f 2)
sysroot=$PWD/target/windows-std-$version

has_std() { [ -d "$1/lib/rustlib/$target/lib" ]; }
check() { cargo check --lib --no-default-features --target $target; }
from_rustup() { timeout 120 rustup target add $target >/dev/null 2>&1; }
from_conda() {
    micromamba create --yes --quiet --no-deps --prefix "$sysroot" --channel conda-forge \
        "rust-std-$target=$version" >/dev/null 2>&1
}

if has_std "$(rustc --print sysroot)" || { ! has_std "$sysroot" && from_rustup; }; then
    check
elif has_std "$sysroot" || from_conda; then
    # With --target, these flags do not reach build scripts and macros, which run on this system.
    CARGO_ENCODED_RUSTFLAGS="--sysroot=$sysroot" check
else
    echo "Neither rustup nor micromamba gave Rust $version for $target, so that check was left out."
fi
