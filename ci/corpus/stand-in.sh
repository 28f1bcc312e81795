#!/bin/sh
# Stands in for the compiler while bear records a build. It leaves empty outputs, and their names
# in $STAND_IN_OUTPUTS. Questions go to the real compiler.
set -eu

previous='' output='' source='' links=yes
for argument; do
    case $previous in
    -o) output=$argument ;;
    -MF) : >"$argument" ;;
    esac
    case $argument in
    -E | -M | -MM | -v | - | --version | -dump* | -print-*) exec "$STAND_IN_COMPILER" "$@" ;;
    -c) links=no ;;
    *.c | *.S) source=${argument##*/} ;;
    esac
    previous=$argument
done

if [ -z "$output" ]; then
    if [ $links = yes ]; then output=a.out; else output=${source%.*}.o; fi
fi
: >"$output"
printf '%s\n%s\n' "$PWD" "$output" >>"$STAND_IN_OUTPUTS"
