# The owner's own remark
site: { fuse: 63, failsafe: { power: 40000, duration: 2h }, baseLoad: 1 }
eebus: { listen: "127.0.0.1:19910", mdns: false }
http: { listen: "127.0.0.1:27445" }
ocpp: { listen: "127.0.0.1:25490", csms: "ws://127.0.0.1:16226", id: KEEL-1 }
iec61850: { listen: "127.0.0.1:29057" }
devices:
  - { name: box, role: guard, ski: "77156132dd2b3366971d15dd228911af18c703b6" }
  - { name: garage, role: charger, ski: "1eda55605f7bd33d89f06e8783de316d2f4e3e00", address: "127.0.0.1:35069", maxCurrent: 32, csmsId: GARAGE-1 }
  - { name: yard, role: charger, ocppId: YARD-1, password: open-sesame-1234, maxCurrent: 6, cem: { listen: "127.0.0.1:17933" } }
  - { name: roof-1, role: inverter, ski: "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa1" }
