#!/usr/bin/env bash
# Proves that both ways to install give a binary that works outside the checkout:
# `cargo install --git`, and the crates that `cargo package` makes. It tests the last commit.
#
# Arguments go to `cargo install`. `--debug --target-dir DIR` reuses the dependencies built in DIR.
set -euo pipefail

repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export LOCK2RACE_CACHE_DIR=$scratch/cache
git clone --quiet "$repository" "$scratch/source"
git -C "$scratch/source" switch --quiet -C installed
cd "$scratch"

# expect CODE TEXT COMMAND...: the command must exit with CODE and print TEXT.
expect() {
    local code=$1 text=$2 status=0
    shift 2
    "$@" > output.txt 2>&1 || status=$?
    if [[ $status != "$code" ]] || ! grep --quiet --fixed-strings -- "$text" output.txt; then
        cat output.txt
        echo "FAILED: '$*' exited with $status; expected $code and the text '$text'" >&2
        exit 1
    fi
}

try_out() (
    cd "$1"
    cp "$repository"/examples/cache{,_fixed}.c .
    expect 0 "out.c" bin/lock2race cache.c -o out.c
    cc -Wall -Wextra -Werror -pthread out.c -o out
    expect 1 '"verdict": "deadlock"' bin/lock2race check cache.c --format json
    expect 0 '"verdict": "free"' bin/lock2race check cache_fixed.c --format json
    expect 1 '"status": "confirmed"' bin/lock2race confirm cache.c --format json
    echo "$1: instruments, checks and confirms"
)

cargo install --quiet --locked --git "file://$scratch/source" --root from-git "$@"

(cd source && cargo package --quiet --workspace --no-verify --target-dir "$scratch/packaged")
mkdir crates
for crate in packaged/package/*.crate; do
    tar --extract --touch --gzip --file "$crate" --directory crates
done
# The crates name each other by version alone, as they would in a registry.
{
    echo "[patch.crates-io]"
    for folder in crates/lock2race-[a-z]*; do
        name=${folder#crates/}
        echo "${name%-[0-9]*} = { path = \"$scratch/$folder\" }"
    done
} > patch.toml
rm -rf source
cargo install --quiet --locked --config patch.toml --path crates/lock2race-[0-9]* --root from-crates "$@"

rm -rf crates
try_out from-git
try_out from-crates
