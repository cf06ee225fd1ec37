#!/bin/sh
# list.sh FOLDER PATTERN: the files below the folder, one on each line. ./run has Meson ask again at
# each build, so a new file needs no entry.
set -eu
cd "$1"
find . -name "$2" | cut -c 3- | LC_ALL=C sort
