# Add to .gitlab-ci.yml, and set the CI/CD variable LOCK2RACE_GIT to the Git address of lock2race.
deadlocks:
  image: rust:1-bookworm
  variables:
    LOCK2RACE_CACHE_DIR: $CI_PROJECT_DIR/.lock2race/cache
  cache:
    key: lock2race
    paths: [.lock2race]
    when: always
  before_script:
    - apt-get update
    - apt-get install -y bear # and what your build needs
    - export PATH="$CI_PROJECT_DIR/.lock2race/bin:$PATH"
    # This builds only when the cached binary is of another commit.
    - cargo install --locked --root .lock2race --git "$LOCK2RACE_GIT"
  script:
    - bear -- make # after your ./configure, if there is one
    - lock2race check -p . --baseline lock2race-baseline.json --format html --output deadlocks.html || [ $? -ne 2 ]
    - lock2race check -p . --baseline lock2race-baseline.json
  artifacts:
    when: always
    expose_as: Deadlock report
    paths: [deadlocks.html]
