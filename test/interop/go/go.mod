module keel/interop

go 1.25.0

require (
	github.com/enbility/eebus-go v0.8.0
	github.com/enbility/ship-go v0.7.0
	github.com/enbility/spine-go v0.8.0
)

require (
	github.com/enbility/go-avahi v1.1.0 // indirect
	github.com/enbility/zeroconf/v3 v3.0.0 // indirect
	github.com/godbus/dbus/v5 v5.2.2 // indirect
	github.com/golanguzb70/lrucache v1.2.0 // indirect
	github.com/gorilla/websocket v1.5.3 // indirect
	github.com/govalues/decimal v0.1.36 // indirect
	github.com/miekg/dns v1.1.73 // indirect
	github.com/rickb777/period v1.0.22 // indirect
	github.com/rickb777/plural v1.4.7 // indirect
	gitlab.com/c0b/go-ordered-json v0.0.0-20201030195603-febf46534d5a // indirect
	golang.org/x/net v0.58.0 // indirect
	golang.org/x/sys v0.47.0 // indirect
)
