name: noxd
arch: ${DEB_ARCH}
version: ${VERSION}
section: misc
maintainer: The noxd project
description: |
  Virtual NOx sensor for an engine gateway
  Predicts engine-out NOx from CAN and serial sensors with a Gaussian process,
  and calibrates itself to each engine.
contents:
  - { src: "${BINARY}", dst: /usr/bin/noxd, expand: true, file_info: { mode: 0755 } }
  - { src: systemd/noxd.service, dst: /lib/systemd/system/noxd.service, file_info: { mode: 0644 } }
  - { src: systemd/noxd.toml, dst: /etc/noxd/noxd.toml, type: config|noreplace, file_info: { mode: 0644 } }
  - { src: systemd/80-can.network, dst: /usr/share/noxd/80-can.network, file_info: { mode: 0644 } }
  - { src: docs/*.md, dst: /usr/share/doc/noxd/, file_info: { mode: 0644 } }
scripts:
  postinstall: systemd/deb/postinst
  preremove: systemd/deb/prerm
