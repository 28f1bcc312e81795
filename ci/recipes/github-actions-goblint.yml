# As github-actions.yml, but Goblint judges the cycles that the built-in checker leaves.
# Pulling its image takes a while, so this job runs at night.
name: Deadlocks with Goblint
on:
  workflow_dispatch:
  schedule:
    - cron: "17 3 * * *"

jobs:
  lock2race:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    permissions:
      contents: read
    env:
      LOCK2RACE_GIT: ${{ vars.LOCK2RACE_GIT }}
      GOBLINT_IMAGE: ghcr.io/goblint/analyzer:latest
    steps:
      - uses: actions/checkout@v4

      - name: Install the build's tools
        run: |
          sudo apt-get update
          sudo apt-get install -y bear # and what your build needs

      - name: Find the version of lock2race
        id: version
        run: |
          commit=$(git ls-remote --exit-code "$LOCK2RACE_GIT" HEAD)
          echo "commit=${commit%%[[:space:]]*}" >> "$GITHUB_OUTPUT"
          echo "key=lock2race-$ImageOS-$RUNNER_ARCH-${commit%%[[:space:]]*}" >> "$GITHUB_OUTPUT"
          echo "$HOME/.lock2race/bin" >> "$GITHUB_PATH"

      - uses: actions/cache/restore@v4
        id: binary
        with:
          path: ~/.lock2race
          key: ${{ steps.version.outputs.key }}

      - name: Install lock2race
        if: steps.binary.outputs.cache-hit != 'true'
        env:
          COMMIT: ${{ steps.version.outputs.commit }}
        run: |
          rustup update stable
          cargo +stable install --locked --root ~/.lock2race --git "$LOCK2RACE_GIT" --rev "$COMMIT"

      # Saved here, since a job that finds a deadlock fails, and then saves nothing at its end.
      - uses: actions/cache/save@v4
        if: steps.binary.outputs.cache-hit != 'true'
        with:
          path: ~/.lock2race
          key: ${{ steps.version.outputs.key }}

      - name: Put Goblint's published image on PATH
        run: |
          docker pull "$GOBLINT_IMAGE"
          mkdir -p "$RUNNER_TEMP/bin"
          cat > "$RUNNER_TEMP/bin/goblint" <<'SCRIPT'
          #!/bin/sh
          exec docker run --rm --user "$(id -u):$(id -g)" --workdir "$PWD" \
            --volume /tmp:/tmp --volume "$GITHUB_WORKSPACE:$GITHUB_WORKSPACE" \
            --entrypoint /opt/goblint/analyzer/bin/goblint "$GOBLINT_IMAGE" "$@"
          SCRIPT
          chmod +x "$RUNNER_TEMP/bin/goblint"
          echo "$RUNNER_TEMP/bin" >> "$GITHUB_PATH"

      - name: Make the compilation database
        run: |
          bear -- make # after your ./configure, if there is one

      - name: Check
        run: |
          lock2race check -p . --checker goblint --baseline lock2race-baseline.json --format github
