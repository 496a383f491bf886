# bash completion for ltffs, mount.ltffs, umount.ltffs, mkfs.ltffs and fsck.ltffs
# The commands give their own words, with the hidden flag --words.

# Offers those of the words in $1 that start with $2, each behind $3.
_ltffs_offer() {
    mapfile -t COMPREPLY < <(compgen -P "${3-}" -W "$1" -- "$2")
}

# Completes the last of the -o options in $1, which follow the text $2, for the command after them.
_ltffs_options() {
    local last=${1##*,} before
    if [[ $last == *=* ]]; then
        before=$2${1%=*}=
        _ltffs_offer "$("${@:3}" --words "${last%%=*}")" "${last#*=}" "${before#"$settled"}"
    else
        before=$2${1%"$last"}
        _ltffs_offer "$("${@:3}" --words options)" "$last" "${before#"$settled"}"
        compopt -o nospace 2>/dev/null || :
    fi
}

_ltffs() {
    local at=$COMP_CWORD word=${COMP_WORDS[COMP_CWORD]} settled=
    local -a program=("$1")
    COMPREPLY=()
    # bash splits a word at each "=", and replaces only what follows the last.
    while ((at > 1)) && [[ ${COMP_WORDS[at]} == = || ${COMP_WORDS[at - 1]} == = ]]; do
        word=${COMP_WORDS[--at]}$word
        settled=${word%=*}=
    done
    local previous=${COMP_WORDS[at - 1]}
    if [[ ${1##*/} == ltffs && $word != -* ]] && { ((at == 1)) || [[ $previous == help ]]; }; then
        _ltffs_offer "$("$1" --help | grep -oP '^  \K[a-z]+(?=  )')" "$word"
        return
    elif [[ ${1##*/} == ltffs ]] && ((at > 1)); then
        program+=("${COMP_WORDS[1]}")
    fi
    case $word in
    --options=*) _ltffs_options "${word#*=}" --options= "${program[@]}" ;;
    --*=*) _ltffs_options "${word#--}" -- "${program[@]}" ;;
    -*) _ltffs_offer "$("${program[@]}" --words flags)" "$word" ;;
    *)
        case $previous in
        -d | --dialect) _ltffs_offer "$("$1" --words dialect)" "$word" ;;
        -c | --container | --source-container) _ltffs_offer "$("$1" --words container)" "$word" ;;
        -o | --options) _ltffs_options "$word" '' "${program[@]}" ;;
        catalog) _ltffs_offer 'list find forget' "$word" ;;
        staged) _ltffs_offer 'list export discard' "$word" ;;
        export | discard) _ltffs_offer "$("$1" staged | grep -oE '^[0-9a-f]{16}')" "$word" ;;
        esac
        ;;
    esac
}

complete -o default -F _ltffs ltffs mount.ltffs umount.ltffs mkfs.ltffs fsck.ltffs
