#!/usr/bin/env bash
# fuzz.sh TARGET [LIBFUZZER OPTIONS]: runs one target from its seeds and its earlier findings.
# What it learns stays in build/fuzz/corpus/, and an input that fails in build/fuzz/.
set -euo pipefail
target=$1 corpus=${CORPUS:-build/fuzz/corpus}/$1
shift
mkdir -p "$corpus"
case $target in
config) cp config/*.yaml "$corpus" ;;
csv) cp config/*.csv "$corpus" ;;
expressions) split -l 1 tests/fuzz/expressions.txt "$corpus/seed-" ;;
*) set -- -max_len=1024 "$@" ;;
esac
[[ ! -d tests/fuzz/findings/$target ]] || cp tests/fuzz/findings/"$target"/* "$corpus"
exec "build/fuzz/tests/fuzz/fuzz_$target" -timeout=60 -verbosity=0 -print_funcs=0 \
    -print_final_stats=1 -artifact_prefix="build/fuzz/$target-" "$@" "$corpus"
