# The owner's own remark
site: { fuse: 63, failsafe: { power: 40000, duration: 2h }, baseLoad: 1 }
eebus: { listen: "127.0.0.1:20717", mdns: false }
http: { listen: "127.0.0.1:14437" }
ocpp: { listen: "127.0.0.1:25177", csms: "ws://127.0.0.1:19102", id: KEEL-1 }
iec61850: { listen: "127.0.0.1:31821" }
devices:
  - { name: box, role: guard, ski: "2be8e902d4638e90e5bdfcdd9751cb575d9d4db7" }
  - { name: garage, role: charger, ski: "42cb5a2b3fb765a004a1609d9ead76c5e7a6065d", address: "127.0.0.1:37243", maxCurrent: 32, csmsId: GARAGE-1 }
  - { name: yard, role: charger, ocppId: YARD-1, password: open-sesame-1234, maxCurrent: 6, cem: { listen: "127.0.0.1:17429" } }
  - { name: roof-1, role: inverter, ski: "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa1" }
