#!/usr/bin/env bash
# image.sh PACKAGE FOLDER: makes a Debian 12 disk, kernel and initrd in FOLDER, with PACKAGE
# in /root and not yet installed. It needs root.
set -euo pipefail
package=$1 folder=$2 root=$2/root

if [[ ! -e $root/vmlinuz ]]; then
    # shellcheck disable=SC2016 # apt fills it in
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' | sed -n 1p)
    needed=$(dpkg-deb --field "$package" Depends | sed -E 's/\([^)]*\)|\|[^,]*| //g')
    debootstrap --variant=minbase --include="linux-image-amd64,systemd-sysv,udev,kmod,$needed" \
        bookworm "$root" "$mirror" >/dev/null
fi
cp "$package" "$root/root/busgate.deb"
echo '/dev/vda / ext4 defaults 0 0' >"$root/etc/fstab"
mkdir -p "$root/etc/systemd/system/serial-getty@ttyS0.service.d"
cat >"$root/etc/systemd/system/serial-getty@ttyS0.service.d/autologin.conf" <<'UNIT'
[Service]
ExecStart=
ExecStart=-/sbin/agetty --autologin root 115200 ttyS0 dumb
UNIT
install -m 644 "$root/vmlinuz" "$root/initrd.img" "$folder"
mkfs.ext4 -q -F -d "$root" "$folder/disk.img" 2G
