# shellcheck shell=bash
# Small systems for the tests, made from the packages of this machine's own distribution.

source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"
PATH=$PATH:/usr/sbin:/sbin

os_release() { sed -n "s/^$1=//p" /etc/os-release | tr -d '"'; }

# The distribution's own entries among this machine's apt sources.
apt_sources() {
    local origin
    origin=$(os_release ID)
    # shellcheck disable=SC2016 # apt fills these in
    apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) $(COMPONENT)' \
        'Created-By: Packages' "Origin: ${origin^}" | sort -u
}

# Prints the path of an archive of a bare system with apt, which it makes the first time.
base_archive() {
    local archive=target/system/base.tar options log
    if [[ ! -f $archive ]]; then
        say "making a bare $(os_release NAME) system"
        mkdir -p target/system
        [[ -n $(apt_sources) ]] || as_root apt-get -qq update >&2 || true
        [[ -n $(apt_sources) ]] || die "apt knows no source of this distribution's packages"
        options=$(apt-config dump | grep -E '^Acquire::(Check-|https?::Proxy)' || true)
        options+=$'\nAcquire::Retries "5";\nAcquire::Languages "none";'
        log=$(apt_sources | as_root mmdebstrap --variant=apt --aptopt="$options" \
            --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/locale/*' \
            "$(os_release VERSION_CODENAME)" target/system/new.tar - 2>&1) ||
            die "mmdebstrap failed: $log"
        mv -f target/system/new.tar "$archive"
    fi
    echo "$archive"
}

# Readies Docker, and sets `base_image` to an image of the bare system that lasts as long as the script.
use_docker() {
    docker info &>/dev/null || skip "there is no Docker engine that this user can reach"
    have apt-get || skip "its images are made from apt's packages"
    scripts/setup system
    local archive
    archive=$(base_archive)
    base_image=weir-test-$$-base
    defer docker rmi "$base_image"
    docker import "$archive" "$base_image" >/dev/null
}
