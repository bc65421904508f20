package main

import (
	"github.com/enbility/eebus-go/api"
	shipapi "github.com/enbility/ship-go/api"
)

var stateNames = map[shipapi.ConnectionState]string{
	shipapi.ConnectionStateNone:                   "none",
	shipapi.ConnectionStateQueued:                 "queued",
	shipapi.ConnectionStateInitiated:              "initiated",
	shipapi.ConnectionStateReceivedPairingRequest: "receivedPairingRequest",
	shipapi.ConnectionStateInProgress:             "inProgress",
	shipapi.ConnectionStateTrusted:                "trusted",
	shipapi.ConnectionStatePin:                    "pin",
	shipapi.ConnectionStateCompleted:              "completed",
	shipapi.ConnectionStateRemoteDeniedTrust:      "remoteDeniedTrust",
	shipapi.ConnectionStateError:                  "error",
}

// connectionEvents turns the service's callbacks into events.
type connectionEvents struct{ *console }

func (c connectionEvents) about(event string, remote shipapi.ServiceIdentity, data fields) {
	data["ski"], data["shipId"], data["fingerprint"] = remote.SKI, remote.ShipID, remote.Fingerprint
	c.emit(event, data)
}

func (c connectionEvents) RemoteServiceConnected(_ api.ServiceInterface, remote shipapi.ServiceIdentity) {
	c.about("connected", remote, fields{})
}

func (c connectionEvents) RemoteServiceDisconnected(_ api.ServiceInterface, remote shipapi.ServiceIdentity) {
	c.about("disconnected", remote, fields{})
}

// The hub sees nothing while it must not dial, so what is visible is reported from discovery.go.
func (connectionEvents) VisibleRemoteMdnsServicesUpdated(api.ServiceInterface, []shipapi.RemoteMdnsService) {
}

func (c connectionEvents) ServiceUpdated(remote shipapi.ServiceIdentity) {
	c.about("identified", remote, fields{})
}

// ship-go delays each of these by half a second on a timer of its own, so close ones can change places.
func (c connectionEvents) ServicePairingDetailUpdate(remote shipapi.ServiceIdentity, detail *shipapi.ConnectionStateDetail) {
	c.about("state", remote, fields{"state": stateNames[detail.State()]})
}

func (c connectionEvents) ServiceAutoTrusted(_ api.ServiceInterface, remote shipapi.ServiceIdentity) {
	c.about("pairingAccepted", remote, fields{})
}

func (c connectionEvents) ServiceAutoTrustFailed(_ api.ServiceInterface, remote shipapi.ServiceIdentity, reason error) {
	c.about("pairingRefused", remote, fields{"reason": reason.Error()})
}

func (connectionEvents) ServiceAutoTrustRemoved(api.ServiceInterface, shipapi.ServiceIdentity, string) {
}
