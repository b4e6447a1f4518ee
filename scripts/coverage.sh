#!/usr/bin/env bash
# Runs the suite, and reports which lines of src/product ran. Arguments filter the tests.
# It needs llvm-cov and llvm-profdata from LLVM 19 or later: LLVM_BIN names their folder, if they are
# not on the PATH. Each line's count is left in target/coverage/lines.txt.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=${LLVM_BIN:+$LLVM_BIN/}
out=$PWD/target/coverage
mkdir -p "$out"
rm -f "$out"/*.profraw

# Cargo wraps only this crate, so the dependencies are not built again.
printf '#!/bin/sh\nexec "$@" -C instrument-coverage\n' >"$out/rustc"
chmod +x "$out/rustc"
export RUSTC_WORKSPACE_WRAPPER=$out/rustc LLVM_PROFILE_FILE=$out/%4m.profraw

suite=$(cargo test --test suite --no-run --message-format json-render-diagnostics |
    sed -n 's/.*"executable":"\([^"]*suite-[^"]*\)".*/\1/p')
"$suite" --quiet "$@"

"${tools}llvm-profdata" merge --sparse "$out"/*.profraw -o "$out/suite.profdata"
inputs=("$suite" --instr-profile "$out/suite.profdata" --sources src/product)
"${tools}llvm-cov" show "${inputs[@]}" --show-instantiations=false >"$out/lines.txt"
"${tools}llvm-cov" report "${inputs[@]}" --show-branch-summary=false
