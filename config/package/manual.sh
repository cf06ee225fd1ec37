#!/bin/sh
# manual.sh PROGRAM SYSCONFDIR DATADIR: prints the man page, with the commands from the program's help.
set -eu

as_roff() {
    sed -e 's/\\/\\e/g' -e 's/-/\\-/g' -e "s/^[.']/\\\\\&&/"
}

cat <<TEXT
.TH BUSGATE 1 "" "$("$1" --version)"
.SH NAME
busgate \\- gateway to the buses of a spacecraft checkout rack
.SH SYNOPSIS
.B busgate
.I COMMAND
.RI [ OPTIONS ]
.SH DESCRIPTION
.B busgate
runs buses as their controller, plays missing equipment, or listens.
It logs every word, and gives operators telemetry and commanding over TLS.
.SH COMMANDS
TEXT
"$1" --help | sed -n 's/^  \([a-z][a-z]*\( [a-z][a-z]*\)\{0,1\}\)  .*/\1/p' | while read -r command; do
    # shellcheck disable=SC2086 # a command may be two words
    "$1" $command --help | as_roff | sed -e '/^$/d' -e '1s/^usage: \(.*\)/.SS \1/' \
        -e 's/^  \(\\-\\-[^ ]*\( [A-Z][^ ]*\)\{0,1\}\)  *\(.*\)/.TP\n.B \1\n\3/'
done
cat <<TEXT
.SH SIGNALS
SIGHUP makes
.B serve
reload its configuration and certificate. SIGTERM and SIGINT stop it.
.SH EXIT STATUS
0 on success, 1 when the work failed, 2 for a wrong call or configuration.
.SH FILES
.TP
.I $2/busgate/busgate.yaml
the service's configuration
.TP
.I /var/lib/busgate
its certificate, users and log
.TP
.I $3/busgate/examples
the demo rack, and an example for each protocol
.TP
.I $3/doc/busgate
the manual
TEXT
