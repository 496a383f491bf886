# bash completion for ltffs, mount.ltffs, umount.ltffs, mkfs.ltffs and fsck.ltffs

_ltffs_offer() {
    mapfile -t COMPREPLY < <(compgen -P "${3-}" -W "$1" -- "$2")
}

_ltffs() {
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local -a program=("$1")
    COMPREPLY=()
    if [[ ${1##*/} == ltffs ]] && ((COMP_CWORD > 1)); then
        program+=("${COMP_WORDS[1]}")
    elif [[ ${1##*/} == ltffs && $word != -* ]]; then
        _ltffs_offer 'list labels extract copy status commit staged' "$word"
        return
    fi
    case $previous in
    --dialect) _ltffs_offer 'ultrix ultrix3 ansi ansitape ibm cug' "$word" ;;
    --container | --source-container) _ltffs_offer 'simh e11 tpc aws het ltf plain' "$word" ;;
    staged) _ltffs_offer 'list export discard --staging' "$word" ;;
    export | discard) _ltffs_offer "$("$1" staged | grep -oE '^[0-9a-f]{16}')" "$word" ;;
    -o | --options)
        local last=${word##*,}
        _ltffs_offer 'ro view= codepage= case= container= salvage uid= gid= umask= blocksize=
            recfm= lrecl= staging= cache_size= capacity= eject foreground log= nolistxattr
            allow_other' "$last" "${word%"$last"}"
        compopt -o nospace 2>/dev/null || :
        ;;
    *)
        if [[ $word == -* ]]; then
            _ltffs_offer "$("${program[@]}" --help | grep -E '^ +-' | grep -oE -- '--[a-z-]+' | sort -u)" "$word"
        fi
        ;;
    esac
}

complete -o default -F _ltffs ltffs mount.ltffs umount.ltffs mkfs.ltffs fsck.ltffs
