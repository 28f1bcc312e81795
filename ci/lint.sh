#!/usr/bin/env bash
# Every linter and type checker. Needs the tools of ci/tools.sh.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo fmt --all --check
cargo clippy --locked --workspace --all-targets -- -D warnings
ruff check
ruff format --check
git ls-files -z '*.py' | xargs -0 mypy --strict --explicit-package-bases
npm run --silent lint
git ls-files -z '*.sh' .ci/run | xargs -0 shellcheck
check-jsonschema --builtin-schema vendor.github-workflows ci/recipes/github-*.yml
check-jsonschema --builtin-schema vendor.gitlab-ci ci/recipes/gitlab-ci.yml
