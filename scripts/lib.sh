# shellcheck shell=bash
# What the scripts share. Sourcing it moves to the root of the repository.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

say() { printf '==> %s\n' "$*" >&2; }

die() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

have() { command -v "$1" >/dev/null; }

fails() { ! "$@"; }

as_root() {
    if ((EUID == 0)); then
        "$@"
    else
        have sudo || die "this needs root, and there is no sudo: $*"
        sudo "$@"
    fi
}

# Ends a test that this machine cannot run: kindly by hand, as a failure in CI.
skip() {
    [[ ${CI:-} != true ]] || die "${0##*/} cannot run: $*"
    say "SKIPPED ${0##*/}: $*"
    exit 0
}

cleanups=()

# Has a command run when the script ends, however it ends. The last one given runs first.
defer() {
    cleanups=("$(printf '%q ' "$@")" "${cleanups[@]}")
    trap run_cleanups EXIT
}

run_cleanups() {
    local cleanup
    for cleanup in "${cleanups[@]}"; do eval "$cleanup" &>/dev/null || true; done
}

# eventually SECONDS COMMAND...: tries a command until it succeeds.
eventually() {
    local deadline=$((SECONDS + $1))
    shift
    until "$@" &>/dev/null; do
        ((SECONDS < deadline)) || return 1
        sleep 0.5
    done
}

# check CLAIM COMMAND...: ends the test unless the command succeeds.
check() {
    local claim=$1
    shift
    "$@" >/dev/null || die "it is not so that $claim"
    echo "ok: $claim"
}

# check_json CLAIM FILE FILTER: the same for a jq filter. `balanced` holds of a report whose
# classes account for every packet.
check_json() {
    local balanced='def balanced: all(.links[].classes[];
        .received_packets == .sent_packets + .dropped_packets + .queued_packets);'
    # Slurping makes an empty file fail, which some versions of jq would pass.
    jq -es "$balanced length == 1 and (.[0] | $3)" "$2" >/dev/null || {
        cat "$2" >&2
        die "it is not so that $1"
    }
    echo "ok: $1"
}

# The package that `make deb` wrote.
package_file() {
    local files=(target/debian/weir_*.deb)
    [[ -f ${files[0]} ]] || die "there is no package: run make deb"
    echo "${files[0]}"
}

# capture COUNT TOS...: prints a pcap file of COUNT rounds of 64-byte UDP frames, one for each TOS.
capture() {
    local count=$1 tos sum hex=d4c3b2a1020004000000000000000000ffff000001000000
    shift
    while ((count-- > 0)); do
        for tos in "$@"; do
            printf -v sum '45%02x0032000000004011%04x' "$tos" $((0xf6b7 - tos))
            hex+=00000000000000004000000040000000
            hex+=0200000000020200000000010800${sum}c0000201c0000202
            hex+=13881388001e0000$(printf '%044d' 0)
        done
    done
    basenc --decode --base16 <<<"${hex^^}"
}
