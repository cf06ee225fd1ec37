#!/usr/bin/env bash
# make-deb.sh BUILD OUTPUT: packs a build with the prefix /usr into a .deb in the folder OUTPUT.
set -euo pipefail
umask 022
here=$(dirname "$(realpath "$0")") build=$(realpath "$1") output=$(realpath "$2")
root=$build/debian/busgate

rm -rf "$build/debian"
meson install -C "$build" --destdir "$root" --strip --quiet
install -D -m 644 "$root/usr/share/busgate/examples/service.yaml" "$root/etc/busgate/busgate.yaml"
gzip -9n "$root/usr/share/man/man1/busgate.1"
install -D -t "$root/DEBIAN" "$here/postinst" "$here/prerm" "$here/postrm"
echo /etc/busgate/busgate.yaml >"$root/DEBIAN/conffiles"

# dpkg-shlibdeps wants to be in a source package.
echo "Source: busgate" >"$build/debian/control"
libraries=$(cd "$build" && dpkg-shlibdeps -O "$root/usr/bin/busgate" "$root"/usr/lib/*/busgate/*.so)
version=$("$root/usr/bin/busgate" --version)
# libwebsockets loads its libuv plug-in at run time, so no linker sees that dependency.
# The unit reloads with the kill of procps.
cat >"$root/DEBIAN/control" <<TEXT
Package: busgate
Version: ${version#busgate }
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEBFULLNAME:-Local build} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: ${libraries#shlibs:Depends=}, libwebsockets-evlib-uv, procps, systemd | systemd-sysusers
Suggests: bash-completion, sqlite3
Section: science
Priority: optional
Description: gateway to the buses of a spacecraft checkout rack
 busgate runs buses as their controller, plays missing equipment, or listens.
 It logs every word to SQLite, and gives operators telemetry and safe
 commanding over TLS: in a browser, on the command line and through an API.
TEXT
(cd "$root" && find usr -type f -exec md5sum {} + >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$root" "$output"
