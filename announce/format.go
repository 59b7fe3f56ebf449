package announce

import (
	"fmt"
	"strconv"
	"strings"
)

// String is the standard's name of the message.
func (t MessageType) String() string {
	if name := layouts[t].name; name != "" {
		return name
	}
	return fmt.Sprintf("MESSAGE %#x", uint8(t))
}

func (t CallType) String() string {
	return nameOf(t, "none", "basic", "broadcast", "emergency", "imminent-peril", "private", "emergency-private")
}

func (r Reason) String() string {
	return nameOf(r, "rejected", "media-failure", "busy", "security-failure", "failed")
}

func nameOf[T ~uint8](value T, names ...string) string {
	if int(value) < len(names) {
		return names[value]
	}
	return strconv.Itoa(int(value))
}

// String is one printable line. It gives only the size of an SDP, which may carry keys.
func (m *Message) String() string {
	var l line
	l.WriteString(m.Type.String())
	for _, e := range layouts[m.Type].elements {
		l.field(elementNames[e], m.formatElement(e))
	}
	l.flag("confirm", m.Confirm)
	l.flag("probe-response", m.ProbeResponse)
	l.flag("user-location", m.UserLocation != "")
	l.field("video", quote(m.VideoSource))
	switch m.Type {
	case CapabilityRequest:
		l.field("target", quote(m.Target))
	case PushNotify:
		l.field("recipient", quote(m.Recipient))
		l.field("group", quote(m.Group))
		l.fieldIf(m.Failed, "reason", m.Reason)
	}
	m.ext.format(&l)
	return l.String()
}

func (m *Message) formatElement(e element) string {
	switch e {
	case ieCallID:
		return strconv.Itoa(int(m.CallID))
	case ieCallType:
		return m.CallType.String()
	case ieRefresh:
		return m.Refresh.String()
	case ieStartTime:
		return strconv.FormatUint(m.StartTime, 10)
	case ieChangeTime:
		return strconv.FormatUint(m.ChangeTime, 10)
	case ieMode:
		return nameOf(octet(m.Manual), "automatic", "manual")
	case ieReason:
		return m.Reason.String()
	case ieResult:
		return nameOf(octet(m.Failed), "success", "failure")
	case ieSDP:
		return strconv.Itoa(len(m.SDP)) + "B"
	default:
		return quote(*m.text(e))
	}
}

func (x *extension) format(l *line) {
	for i, name := range flagNames {
		l.flag(name, x.flags.has(1<<i))
	}
	l.fieldIf(x.serial != 0, "serial", x.serial)
	l.fieldIf(x.ages.call != 0, "age", x.ages.call)
	l.fieldIf(x.ages.idle != 0, "idle", x.ages.idle)
	l.field("declared-by", quote(x.endedBy))
	if x.location != nil {
		l.field("location", fmt.Sprintf("%.5f,%.5f", x.location.Latitude, x.location.Longitude))
	}
	l.fieldIf(len(x.heard) > 2, "heard", len(x.heard)/2-1)
	l.fieldIf(x.period != 0, "period", x.period)
	l.fieldIf(x.bitrate != 0, "bitrate", x.bitrate)
	l.field("tags", quote(strings.Join(x.tags, ",")))
	l.field("cameras", quote(strings.Join(x.cameras, ",")))
	l.field("codecs", quote(strings.Join(x.codecs, ",")))
}

type line struct{ strings.Builder }

func (l *line) flag(name string, set bool) {
	if set {
		l.WriteString(" " + name)
	}
}

func (l *line) field(name, value string) { l.flag(name+"="+value, value != "") }

func (l *line) fieldIf(set bool, name string, value any) {
	if set {
		l.field(name, fmt.Sprint(value))
	}
}

// quote keeps a peer's text from passing for another field or steering a terminal.
func quote(text string) string {
	if quoted := strconv.Quote(text); len(quoted) != len(text)+2 || strings.Contains(text, " ") {
		return quoted
	}
	return text
}
