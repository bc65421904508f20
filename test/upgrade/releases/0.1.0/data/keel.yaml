# The owner's own remark
site: { fuse: 63, failsafe: { power: 40000, duration: 2h }, baseLoad: 1 }
eebus: { listen: "127.0.0.1:26303", mdns: false }
http: { listen: "127.0.0.1:23351" }
ocpp: { listen: "127.0.0.1:27283", csms: "ws://127.0.0.1:12726", id: KEEL-1 }
iec61850: { listen: "127.0.0.1:19939" }
devices:
  - { name: box, role: guard, ski: "dd070c5d6aa7ea3137b80d604df586c1ee516bae" }
  - { name: garage, role: charger, ski: "69b041fe8ebad0edd13d7c9bcd7ac1fb332567bc", address: "127.0.0.1:39721", maxCurrent: 32, csmsId: GARAGE-1 }
  - { name: yard, role: charger, ocppId: YARD-1, password: open-sesame-1234, maxCurrent: 6, cem: { listen: "127.0.0.1:20349" } }
  - { name: roof-1, role: inverter, ski: "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa1" }
