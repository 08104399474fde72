name: noxd
arch: ${DEB_ARCH}
version: ${VERSION}
section: misc
priority: optional
maintainer: The noxd project
description: |
  Virtual NOx sensor for an engine gateway
  Predicts engine-out NOx from CAN and serial sensors with a Gaussian process,
  and calibrates itself to each engine.
depends:
  - procps # /bin/kill, for the unit's reload
  - ca-certificates # for a broker with TLS
  - systemd
recommends:
  - kmod # the unit loads the drivers
  - can-utils # candump, to record a log for training
contents:
  - { src: "${BINARY}", dst: /usr/bin/noxd, expand: true, file_info: { mode: 0755 } }
  - { src: systemd/noxd.service, dst: /lib/systemd/system/noxd.service, file_info: { mode: 0644 } }
  - { src: dist/noxd/noxd.1.gz, dst: /usr/share/man/man1/noxd.1.gz, file_info: { mode: 0644 } }
  - { src: dist/noxd/bash, dst: /usr/share/bash-completion/completions/noxd, file_info: { mode: 0644 } }
  - { src: dist/noxd/zsh, dst: /usr/share/zsh/vendor-completions/_noxd, file_info: { mode: 0644 } }
  - { src: dist/noxd/fish, dst: /usr/share/fish/vendor_completions.d/noxd.fish, file_info: { mode: 0644 } }
  - { src: dist/noxd/copyright, dst: /usr/share/doc/noxd/copyright, file_info: { mode: 0644 } }
  - { src: docs/*.md, dst: /usr/share/doc/noxd/, file_info: { mode: 0644 } }
  - { src: monitoring/*, dst: /usr/share/noxd/monitoring/, file_info: { mode: 0644 } }
  - { src: systemd/noxd.toml, dst: /etc/noxd/noxd.toml, type: config|noreplace, file_info: { mode: 0644 } }
  - { src: systemd/80-can.network, dst: /usr/share/noxd/80-can.network, file_info: { mode: 0644 } }
scripts:
  postinstall: systemd/deb/noxd.postinst
  preremove: systemd/deb/noxd.prerm
