package announce

import (
	"fmt"
	"math"
	"time"
)

// Append adds the message's datagram to b. It refuses what [Parse] would, and then returns b as it was.
func (m *Message) Append(b []byte) ([]byte, error) {
	if layouts[m.Type].name == "" {
		return b, fmt.Errorf("%w: type %#x", ErrUnknown, uint8(m.Type))
	}
	out := append(b, carrier, byte(m.Type)) //nolint:gocritic // b is kept for the error paths
	for _, e := range layouts[m.Type].elements {
		var ok bool
		if out, ok = m.appendElement(out, e); !ok {
			return b, fmt.Errorf("%v: its %s element is empty or out of range", m.Type, elementNames[e])
		}
	}
	out = m.appendExtension(m.appendOptional(out))
	if size := len(out) - len(b); size > maxMessage {
		return b, fmt.Errorf("%v: it has %d octets; the limit is %d", m.Type, size, maxMessage)
	}
	return out, nil
}

func (m *Message) appendElement(b []byte, e element) (_ []byte, ok bool) {
	switch e {
	case ieCallID:
		return appendNumber(b, uint64(m.CallID), 2), true
	case ieCallType:
		return append(b, byte(m.CallType)), m.Type.allows(m.CallType)
	case ieRefresh:
		ms := uint64(m.Refresh / time.Millisecond)
		return appendNumber(b, ms, 2), ms <= math.MaxUint16
	case ieStartTime:
		return appendNumber(b, m.StartTime, 5), m.StartTime <= maxStamp
	case ieChangeTime:
		return appendNumber(b, m.ChangeTime, 5), m.ChangeTime <= maxStamp
	case ieMode:
		return append(b, octet(m.Manual)), true
	case ieReason:
		return append(b, byte(m.Reason)), m.Reason <= ReasonFailed
	case ieResult:
		return append(b, octet(m.Failed)), true
	default:
		return appendText(b, *m.text(e)), *m.text(e) != "" || e == ieOrganization
	}
}

func (m *Message) appendOptional(b []byte) []byte {
	switch m.Type {
	case GroupAnnouncement:
		if m.Confirm {
			b = append(b, ieiConfirm)
		}
		if m.ProbeResponse {
			b = append(b, ieiProbeResponse)
		}
	case PrivateSetup, GroupAlert:
		b = appendTagged(b, ieiLocation, m.UserLocation)
	case PrivatePushRequest, GroupPushRequest:
		if m.VideoSource != "" {
			b = appendText(append(b, ieiVideo, octet(m.VideoOfGroup)), m.VideoSource)
		}
	case PushNotify:
		b = appendTagged(b, ieiRecipientUser, m.Recipient)
		b = appendTagged(b, ieiRecipientGroup, m.Group)
		if m.Failed {
			b = append(b, ieiReason, byte(m.Reason))
		}
	}
	return b
}

func appendNumber(b []byte, n uint64, octets int) []byte {
	for i := octets - 1; i >= 0; i-- {
		b = append(b, byte(n>>(8*i)))
	}
	return b
}

// appendText writes an LV-E value. One too long for its length also breaks maxMessage.
func appendText(b []byte, text string) []byte {
	return append(appendNumber(b, uint64(len(text)), 2), text...)
}

// appendTagged writes a TLV-E element, unless it is empty.
func appendTagged(b []byte, tag uint8, value string) []byte {
	if value == "" {
		return b
	}
	return appendText(append(b, tag), value)
}

func octet(set bool) byte {
	if set {
		return 1
	}
	return 0
}
