# Copy to .github/workflows/deadlocks.yml, and set the repository variable LOCK2RACE_GIT to the
# Git address of lock2race.
name: Deadlocks
on: [push, pull_request]

jobs:
  lock2race:
    runs-on: ubuntu-latest
    permissions:
      contents: read
      security-events: write
    env:
      LOCK2RACE_GIT: ${{ vars.LOCK2RACE_GIT }}
    steps:
      - uses: actions/checkout@v4

      - name: Install
        run: |
          sudo apt-get update
          sudo apt-get install -y bear # and what your build needs
          rustup update stable
          cargo +stable install --locked --git "$LOCK2RACE_GIT"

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
