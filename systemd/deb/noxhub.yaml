name: noxhub
arch: ${DEB_ARCH}
version: ${VERSION}
section: net
priority: optional
maintainer: The noxd project
description: |
  Hub for a fleet of noxd gateways
  Takes the gateways' records and verdicts over MQTT, archives them, and shows
  the fleet with its worst NOx sensor first.
depends:
  - procps # /bin/kill, for the unit's reload
  - ca-certificates # for a NATS cluster with TLS
  - systemd # with systemd-sysusers
contents:
  - { src: "${BINARY}", dst: /usr/bin/noxhub, expand: true, file_info: { mode: 0755 } }
  - { src: systemd/noxhub.service, dst: /lib/systemd/system/noxhub.service, file_info: { mode: 0644 } }
  - { src: dist/noxhub/noxhub.1.gz, dst: /usr/share/man/man1/noxhub.1.gz, file_info: { mode: 0644 } }
  - { src: dist/noxhub/bash, dst: /usr/share/bash-completion/completions/noxhub, file_info: { mode: 0644 } }
  - { src: dist/noxhub/zsh, dst: /usr/share/zsh/vendor-completions/_noxhub, file_info: { mode: 0644 } }
  - { src: dist/noxhub/fish, dst: /usr/share/fish/vendor_completions.d/noxhub.fish, file_info: { mode: 0644 } }
  - { src: dist/noxhub/copyright, dst: /usr/share/doc/noxhub/copyright, file_info: { mode: 0644 } }
  - { src: docs/*.md, dst: /usr/share/doc/noxhub/, file_info: { mode: 0644 } }
  - { src: monitoring/*, dst: /usr/share/noxhub/monitoring/, file_info: { mode: 0644 } }
  - { src: systemd/noxhub.default, dst: /etc/default/noxhub, type: config|noreplace, file_info: { mode: 0644 } }
  - { src: systemd/noxhub.sysusers, dst: /usr/lib/sysusers.d/noxhub.conf, file_info: { mode: 0644 } }
  - { src: export/noxd_batch.py, dst: /usr/share/doc/noxhub/noxd_batch.py, file_info: { mode: 0644 } }
scripts:
  postinstall: systemd/deb/noxhub.postinst
  preremove: systemd/deb/noxhub.prerm
