package mcsip

import (
	"errors"

	"sidecast/arbitration"
	"sidecast/internal/keys"
	"sidecast/internal/wire/sdp"
)

// MaxEarly bounds the control datagrams that are kept because they overtook the 200 of their call.
const MaxEarly = 32

// A Control codes the transmission control of one call between one client and its server,
// as SRTCP under their CSK if they have one (TS 24.581 13.3.3).
type Control struct {
	protector keys.Protector
	fields    arbitration.SSRCFields
	// ours goes in the headers that we send. theirs, unless zero, must be in those that we take,
	// which keeps out a recording of another call under the same CSK.
	ours, theirs uint32
}

// NewControl follows the exchange of offer and answer. csk is nil in a clear team.
func (e *Endpoint) NewControl(csk *keys.Key, local, remote sdp.Control, fields arbitration.SSRCFields) *Control {
	c := &Control{fields: fields, ours: remote.TransmissionSSRC, theirs: local.TransmissionSSRC}
	if c.ours == 0 || c.ours == c.theirs { // the peer does not know mc_transmission_ssrc
		c.ours, c.theirs = e.NewSSRC(), 0
	}
	if csk != nil {
		var err error
		if c.protector, err = keys.ControlProtector(*csk, e.random); err != nil {
			panic("a CSK was not validated: " + err.Error())
		}
	}
	return c
}

// Seal returns the datagram for a message.
func (c *Control) Seal(m arbitration.Message) ([]byte, error) {
	m.SSRC = c.ours
	datagram, err := m.Append(nil, c.fields)
	if err != nil || c.protector == nil {
		return datagram, err
	}
	return c.protector.ProtectRTCP(nil, datagram)
}

// Open returns the messages in a datagram.
func (c *Control) Open(datagram []byte) (messages []arbitration.Message, err error) {
	if c.protector != nil {
		if datagram, err = c.protector.OpenRTCP(nil, datagram); err != nil {
			return nil, err
		}
	}
	messages, err = arbitration.Parse(datagram)
	if len(messages) > 0 && c.theirs != 0 && messages[0].SSRC != c.theirs {
		return nil, errors.Join(keys.ErrReplayed, errors.New("it belongs to another call"))
	}
	return messages, err
}
