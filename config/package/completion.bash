# shellcheck shell=bash
# Completes commands and options from the program's own help, and file names otherwise.
_busgate() {
    local program=${COMP_WORDS[0]} word=${COMP_WORDS[COMP_CWORD]} names second choices
    names=$("$program" --help | sed -n 's/^  \([a-z]\+\( [a-z]\+\)\?\)  .*/\1/p')
    second=$(awk -v first="${COMP_WORDS[1]}" '$1 == first { print $2 }' <<<"$names")
    if ((COMP_CWORD == 1)); then
        choices=$(cut -d ' ' -f 1 <<<"$names" | sort -u)
    elif ((COMP_CWORD == 2)) && [[ $second ]]; then
        choices=$second
    elif [[ $word == -* ]]; then
        choices=$("$program" "${COMP_WORDS[1]}" ${second:+"${COMP_WORDS[2]}"} --help 2>/dev/null |
            grep -o '^  --[a-z-]*')
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _busgate busgate
