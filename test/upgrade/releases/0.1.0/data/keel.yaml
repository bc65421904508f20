# The owner's own remark
site: { fuse: 63, failsafe: { power: 40000, duration: 2h }, baseLoad: 1 }
eebus: { listen: "127.0.0.1:29043", mdns: false }
http: { listen: "127.0.0.1:22786" }
ocpp: { listen: "127.0.0.1:14452", csms: "ws://127.0.0.1:17736", id: KEEL-1 }
iec61850: { listen: "127.0.0.1:13190" }
devices:
  - { name: box, role: guard, ski: "f291ca5e48341df9082fbb20437a2b6e69194e90" }
  - { name: garage, role: charger, ski: "1562c5104fcf2ccdb464db52db171300990ddf32", address: "127.0.0.1:44971", maxCurrent: 32, csmsId: GARAGE-1 }
  - { name: yard, role: charger, ocppId: YARD-1, password: open-sesame-1234, maxCurrent: 6, cem: { listen: "127.0.0.1:22719" } }
  - { name: roof-1, role: inverter, ski: "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa1" }
