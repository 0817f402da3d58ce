# shellcheck shell=bash
# Completes weftd, weftctl and weft-lab from their own help.

_weft() {
    local current=$2 previous=$3 help word words
    help=$("$1" --help 2>/dev/null)
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $word =~ ^[a-z]+$ && $help == *Subcommands:*$'\n'"  $word "* ]]; then
            help=$("$1" "$word" --help 2>/dev/null)
        fi
    done
    case $(grep -oE -- "[ ,]-[-a-z0-9,]* [A-Z]+" <<<"$help" | grep -F -e "$previous " -e "$previous,") in
    *" FILE" | *" DIR") return ;;
    *" IFACE") words=$(ls /sys/class/net) ;;
    *" LEVEL") words="debug info warning error" ;;
    *)
        words=$(sed -nE 's/^  (-.,)?(--[-a-z0-9]+|[a-z]+) .*/\2/p; s/^  [A-Z]+ TEXT:\{(.*)\}.*/\1/p' \
            <<<"$help" | tr , ' ')
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _weft weftd weftctl weft-lab
