# Set LOCK2RACE_SOURCES to the C files of one program, then include this at the end of your
# Makefile. It needs no compilation database, and adds two targets:
#   deadlocks           fails on a deadlock that the baseline does not record
#   deadlocks-baseline  records today's findings
LOCK2RACE ?= lock2race
LOCK2RACE_BASELINE ?= lock2race-baseline.json
LOCK2RACE_INPUT = --cc '$(CC)' $(LOCK2RACE_SOURCES) -- $(CPPFLAGS) $(CFLAGS)

.PHONY: deadlocks deadlocks-baseline

deadlocks: $(LOCK2RACE_SOURCES)
	$(LOCK2RACE) check --baseline '$(LOCK2RACE_BASELINE)' $(LOCK2RACE_INPUT)

deadlocks-baseline: $(LOCK2RACE_SOURCES)
	$(LOCK2RACE) check --write-baseline '$(LOCK2RACE_BASELINE)' $(LOCK2RACE_INPUT)
