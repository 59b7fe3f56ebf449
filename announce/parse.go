package announce

import (
	"errors"
	"fmt"
	"time"
)

const (
	// carrier is the first octet of every MCVideo message (TS 24.379 clause 15).
	carrier = 0x16
	// maxMessage leaves room for an SDP offer that carries a MIKEY-SAKKE message.
	maxMessage = 4096
	// maxStamp is the last second that a time element can hold.
	maxStamp = 1<<40 - 1
)

// ErrUnknown marks a datagram of another service or a later release. It is no fault of the sender.
var ErrUnknown = errors.New("not a known MCVideo message")

// Parse reads one datagram of at most 4096 octets, and keeps no reference to it.
// Unknown optional elements are skipped.
func Parse(datagram []byte) (*Message, error) {
	switch {
	case len(datagram) < 2 || len(datagram) > maxMessage:
		return nil, fmt.Errorf("a message has 2 to %d octets, not %d", maxMessage, len(datagram))
	case datagram[0] != carrier || layouts[datagram[1]].name == "":
		return nil, fmt.Errorf("%w: it begins % x", ErrUnknown, datagram[:2])
	}
	m := &Message{Type: MessageType(datagram[1])}
	r := reader{rest: string(datagram[2:])}
	for _, e := range layouts[m.Type].elements {
		m.readElement(&r, e)
		if r.bad {
			return nil, fmt.Errorf("%v: its %s element is cut short or has a reserved value", m.Type, elementNames[e])
		}
	}
	for r.rest != "" {
		iei := uint8(r.number(1))
		m.readOptional(&r, iei)
		if r.bad {
			return nil, fmt.Errorf("%v: its element %#x is cut short or has a reserved value", m.Type, iei)
		}
	}
	return m, nil
}

func (m *Message) readElement(r *reader, e element) {
	switch e {
	case ieCallID:
		m.CallID = uint16(r.number(2))
	case ieCallType:
		m.CallType = CallType(r.number(1))
		r.require(m.Type.allows(m.CallType))
	case ieRefresh:
		m.Refresh = time.Duration(r.number(2)) * time.Millisecond
	case ieStartTime:
		m.StartTime = r.number(5)
	case ieChangeTime:
		m.ChangeTime = r.number(5)
	case ieMode:
		m.Manual = r.boolean()
	case ieReason:
		// A refusal for a reason of a later release is still a refusal.
		m.Reason = min(Reason(r.number(1)), ReasonFailed)
	case ieResult:
		if m.Failed = r.boolean(); m.Failed {
			m.Reason = ReasonFailed
		}
	default:
		*m.text(e) = r.text()
		r.require(*m.text(e) != "" || e == ieOrganization)
	}
}

func (m *Message) readOptional(r *reader, iei uint8) {
	announcement, notify := m.Type == GroupAnnouncement, m.Type == PushNotify
	switch {
	case announcement && (iei == ieiConfirm || iei == ieiConfirmDecimal):
		m.Confirm = true
	case announcement && (iei == ieiProbeResponse || iei == ieiProbeResponseDecimal):
		m.ProbeResponse = true
	case iei == ieiLocation && (m.Type == PrivateSetup || m.Type == GroupAlert):
		m.UserLocation = r.text()
	case iei == ieiVideo && m.Type.isPushRequest():
		m.VideoOfGroup, m.VideoSource = r.boolean(), r.text()
		r.require(m.VideoSource != "")
	case notify && iei == ieiRecipientUser:
		m.Recipient = r.text()
	case notify && iei == ieiRecipientGroup:
		m.Group = r.text()
	case notify && iei == ieiReason:
		if m.readElement(r, ieReason); !m.Failed {
			m.Reason = 0
		}
	case iei == ieiExtension:
		m.readExtension(r.text())
	// The rest is unknown, and its identifier tells its format (TS 24.007).
	case iei >= 0x80:
	case iei >= 0x70:
		r.text()
	default:
		r.take(int(r.number(1)))
	}
}

// reader takes values off the front of a datagram. After a fault it yields zeros.
type reader struct {
	rest string
	bad  bool
}

func (r *reader) require(ok bool) { r.bad = r.bad || !ok }

func (r *reader) take(n int) string {
	if n > len(r.rest) {
		r.rest, r.bad = "", true
		return ""
	}
	value := r.rest[:n]
	r.rest = r.rest[n:]
	return value
}

func (r *reader) number(octets int) (n uint64) {
	value := r.take(octets)
	for i := range len(value) {
		n = n<<8 | uint64(value[i])
	}
	return n
}

func (r *reader) boolean() bool {
	n := r.number(1)
	r.require(n <= 1)
	return n == 1
}

// text reads an LV-E value.
func (r *reader) text() string { return r.take(int(r.number(2))) }
