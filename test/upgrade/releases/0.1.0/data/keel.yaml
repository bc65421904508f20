# The owner's own remark
site: { fuse: 63, failsafe: { power: 40000, duration: 2h }, baseLoad: 1 }
eebus: { listen: "127.0.0.1:17365", mdns: false }
http: { listen: "127.0.0.1:29062" }
ocpp: { listen: "127.0.0.1:15374", csms: "ws://127.0.0.1:28900", id: KEEL-1 }
iec61850: { listen: "127.0.0.1:12705" }
devices:
  - { name: box, role: guard, ski: "7a2f5658de52011b4cb73908d341ef61e04b5a50" }
  - { name: garage, role: charger, ski: "db8836385b19e974b55880d9891b3186163f61d3", address: "127.0.0.1:34993", maxCurrent: 32, csmsId: GARAGE-1 }
  - { name: yard, role: charger, ocppId: YARD-1, password: open-sesame-1234, maxCurrent: 6, cem: { listen: "127.0.0.1:15172" } }
  - { name: roof-1, role: inverter, ski: "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa1" }
