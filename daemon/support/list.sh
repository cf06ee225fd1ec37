#!/bin/sh
# list.sh files FOLDER PATTERN: the files below the folder, one on each line.
# list.sh names FOLDER PATTERN: X(NAME) for each definition "const PATTERN", where \(NAME\) is marked.
set -eu
cd "$2"
export LC_ALL=C
case $1 in
files) find . -name "$3" | cut -c 3- | sort ;;
names) find . -name '*.c' -exec sed -n "s/^const $3 = .*/X(\\1)/p" {} + | sort | tr '\n' ' ' ;;
esac
