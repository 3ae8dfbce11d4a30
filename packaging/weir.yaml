# yaml-language-server: $schema=/usr/share/weir/weir.schema.json
#
# Name your two ports, and set each rate a little under the line's. Then:
#
#   weir check /etc/weir/weir.yaml
#   weir doctor /etc/weir/weir.yaml
#   systemctl enable --now weir
#
# /usr/share/doc/weir has the manual and more examples.
version: 1

ports:
  lan: { interface: lan0 }    # or a NIC bound to vfio-pci:  { pci: "0000:01:00.0" }
  wan: { interface: wan0 }

links:
  upload:
    from: lan
    to: wan
    rate: 100Mbit
    scheduler: jobs
    buffer: 200 packets
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 10ms, max_loss: 1% }
      - { name: bulk, default: true }
  download:
    from: wan
    to: lan
    rate: 500Mbit
    scheduler: fq_codel
