#!/bin/sh
# embed.sh TABLE FILE...: prints C that defines TABLE, a bg_embedded_file for each FILE.
set -eu
table=$1
shift
echo '#include "daemon/support/embedded.h"'
index=0
for file in "$@"; do
    echo "static const unsigned char file${index}[] = {"
    od -An -v -tu1 "$file" | sed 's/[0-9][0-9]*/&,/g'
    echo '0};'
    index=$((index + 1))
done
echo "const bg_embedded_file ${table}[] = {"
index=0
for file in "$@"; do
    echo "{\"${file##*/}\", file$index, sizeof file$index - 1},"
    index=$((index + 1))
done
echo '{0}};'
