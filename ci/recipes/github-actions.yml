# Copy to .github/workflows/deadlocks.yml, and set the repository variable LOCK2RACE_GIT to the
# Git address of lock2race.
name: Deadlocks
on: [push, pull_request]

jobs:
  lock2race:
    runs-on: ubuntu-latest
    permissions:
      actions: read # the SARIF upload needs it in a private repository
      contents: read
      security-events: write
    env:
      LOCK2RACE_GIT: ${{ vars.LOCK2RACE_GIT }}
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

      - name: Make the compilation database
        run: |
          bear -- make # after your ./configure, if there is one

      - name: Check
        run: |
          lock2race check -p . --baseline lock2race-baseline.json --format github

      # The cache makes these quick. Exit codes 1 and 3 have failed the job already.
      - name: Write the reports
        id: reports
        if: ${{ !cancelled() }}
        run: |
          lock2race check -p . --baseline lock2race-baseline.json --format html --output deadlocks.html || [ $? -ne 2 ]
          lock2race check -p . --baseline lock2race-baseline.json --format sarif --output all.sarif || [ $? -ne 2 ]
          # Code scanning would open an alert for a suppressed result too.
          jq '.runs[].results |= map(select(.suppressions == []))' all.sarif > deadlocks.sarif

      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() && steps.reports.outcome == 'success' }}
        with:
          name: deadlocks
          path: deadlocks.html

      - uses: github/codeql-action/upload-sarif@v4
        if: ${{ !cancelled() && steps.reports.outcome == 'success' }}
        with:
          sarif_file: deadlocks.sarif
          category: lock2race
