# shellcheck shell=bash
# A Debian server under QEMU, with an IOMMU and two NICs.
#
# QEMU is installed in the guest's own file tree and run from there by chroot, so that the host
# gets no new packages. It emulates the processor: that needs no KVM, and is the same everywhere.
# One thread runs both CPUs. With a thread each, QEMU 7.2 can keep its translation of a breakpoint
# that the kernel has put in its own code and taken out again, and the guest then traps for ever.

source "$(dirname "${BASH_SOURCE[0]}")/../system.sh"

# The guest has no way out, so whatever the guide installs is there already.
GUEST_PACKAGES=linux-image-amd64,systemd-sysv,udev,dbus,kmod,procps,pciutils,driverctl
GUEST_PACKAGES+=,iproute2,ethtool,jq,qemu-system-x86

# make_machine DEPENDS: sets `tree` to the file tree, with the disk at /disk.img. It is kept
# until the list of packages changes.
make_machine() {
    local packages=$GUEST_PACKAGES,$1 archive log
    tree=$PWD/target/system/guest
    [[ $(cat "$tree/packages" 2>/dev/null) != "$packages" ]] || return 0
    archive=$(base_archive)
    say "making the guest"
    rm -rf --one-file-system "$tree"
    mkdir -p "$tree"
    tar -xf "$archive" -C "$tree"
    configure_guest
    log=$(DEBIAN_FRONTEND=noninteractive unshare --pid --fork --mount-proc --root "$tree" \
        sh -ec "apt-get update; apt-get satisfy -y --no-install-recommends '$packages'; apt-get clean" \
        2>&1) || die "installing the guest's packages failed: $log"
    # Reading these would take the guest's apt half a minute.
    rm -rf "$tree/var/lib/apt/lists"/*
    mke2fs -q -t ext4 -O ^has_journal -d "$tree" "$tree.img" 2G >/dev/null
    mv "$tree.img" "$tree/disk.img"
    mkdir -p "$tree/dev/net"
    mknod "$tree/dev/net/tun" c 10 200
    echo "$packages" >"$tree/packages"
}

configure_guest() {
    install -D /dev/stdin "$tree/usr/sbin/policy-rc.d" <<<$'#!/bin/sh\nexit 101'
    cp /etc/resolv.conf "$tree/etc/resolv.conf"
    mkdir -p "$tree"/{share,etc/initramfs-tools/conf.d}
    printf '%s\n' MODULES=list COMPRESS=gzip RESUME=none >"$tree/etc/initramfs-tools/conf.d/small"
    mkdir -p "$tree/usr/share/initramfs-tools/modules.d"
    printf '%s\n' virtio_pci virtio_blk ext4 >"$tree/usr/share/initramfs-tools/modules.d/disk"
    printf 'path-exclude=/lib/modules/*/kernel/%s/*\n' sound drivers/{gpu,media,scsi,net/wireless} \
        >"$tree/etc/dpkg/dpkg.cfg.d/small"
}

# run_machine NAMESPACE SHARE KERNEL-OPTIONS: runs the guest until it powers off. Its NICs are the
# namespace's taps `lan` and `wan`, SHARE (a folder in the tree) is its /share, and the disk keeps
# no change.
run_machine() {
    local options=(
        root=/dev/vda rw console=ttyS0 panic=-1 fsck.mode=skip
        tsc=reliable no_timer_check mitigations=off
        'systemd.run="modprobe -a 9pnet_virtio 9p"'
        'systemd.run="mount -t 9p -o trans=virtio share /share"'
        systemd.run=/share/scripts/vfio/guest
        systemd.run_{success,failure}_action=poweroff-force
    )
    exec ip netns exec "$1" timeout 600 unshare --mount-proc --root "$tree" qemu-system-x86_64 \
        -nodefaults -display none -no-reboot -serial "file:$2/console" \
        -machine q35,kernel-irqchip=split -accel tcg,thread=single -cpu Nehalem -smp 2 -m 3G \
        -device intel-iommu,intremap=on,caching-mode=on \
        -kernel /vmlinuz -initrd /initrd.img \
        -append "${options[*]} $3" \
        -drive file=/disk.img,format=raw,if=virtio,snapshot=on \
        -virtfs "local,path=$2,mount_tag=share,security_model=none" \
        -device pcie-root-port,id=slot1,chassis=1 -device pcie-root-port,id=slot2,chassis=2 \
        -netdev tap,id=lan,ifname=lan,script=no,downscript=no,vnet_hdr=off \
        -netdev tap,id=wan,ifname=wan,script=no,downscript=no,vnet_hdr=off \
        -device e1000e,bus=slot1,netdev=lan,romfile= \
        -device virtio-net-pci,bus=slot2,netdev=wan,romfile=,disable-legacy=on,iommu_platform=on
}
