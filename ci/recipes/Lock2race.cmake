# Include this after project() and before your targets. It adds two targets:
#   deadlocks           fails on a deadlock that the baseline does not record
#   deadlocks-baseline  records today's findings
# CMake writes a compilation database only with its Makefile and Ninja generators.
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
find_program(LOCK2RACE lock2race)
set(LOCK2RACE_BASELINE "${CMAKE_SOURCE_DIR}/lock2race-baseline.json"
    CACHE FILEPATH "The findings that lock2race sets aside")

if(NOT LOCK2RACE)
  message(STATUS "lock2race was not found, so there is no deadlocks target")
  return()
endif()

add_custom_target(deadlocks
  COMMAND "${LOCK2RACE}" check -p "${CMAKE_BINARY_DIR}" --baseline "${LOCK2RACE_BASELINE}"
  WORKING_DIRECTORY "${CMAKE_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)

add_custom_target(deadlocks-baseline
  COMMAND "${LOCK2RACE}" check -p "${CMAKE_BINARY_DIR}" --write-baseline "${LOCK2RACE_BASELINE}"
  WORKING_DIRECTORY "${CMAKE_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)
