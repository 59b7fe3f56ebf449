package arbitration

import (
	"fmt"
	"strconv"
	"strings"
)

var kindNames = [...]string{
	TransmissionRequest:                "Transmission Request",
	TransmissionRelease:                "Transmission Release",
	QueuePositionRequest:               "Queue Position Request",
	ReceiveMediaRequest:                "Receive Media Request",
	RemoteTransmissionRequest:          "Remote Transmission Request",
	RemoteTransmissionCancelRequest:    "Remote Transmission Cancel Request",
	TransmissionGranted:                "Transmission Granted",
	TransmissionRejected:               "Transmission Rejected",
	ArbitrationTaken:                   "Transmission Arbitration Taken",
	ArbitrationRelease:                 "Transmission Arbitration Release",
	TransmissionRevoked:                "Transmission Revoked",
	QueuePositionInfo:                  "Queue Position Info",
	MediaTransmissionNotification:      "Media Transmission Notification",
	ReceiveMediaResponse:               "Receive Media Response",
	MediaReceptionNotification:         "Media Reception Notification",
	TransmissionCancelRequestNotify:    "Transmission Cancel Request Notify",
	RemoteTransmissionResponse:         "Remote Transmission Response",
	RemoteTransmissionCancelResponse:   "Remote Transmission Cancel Response",
	MediaReceptionOverrideNotification: "Media Reception Override Notification",
	TransmissionEndNotify:              "Transmission End Notify",
	TransmissionIdle:                   "Transmission Idle",
	TransmissionEndRequest:             "Transmission End Request",
	TransmissionEndResponse:            "Transmission End Response",
	MediaReceptionEndRequest:           "Media Reception End Request",
	MediaReceptionEndResponse:          "Media Reception End Response",
	TransmissionControlAck:             "Transmission Control Ack",
}

// String returns the standard's name for the kind.
func (k Kind) String() string {
	if !k.known() {
		return fmt.Sprintf("%s subtype %d", k.name(), k.subtype())
	}
	return kindNames[k]
}

// String lists the flags, as in "broadcast+emergency".
func (i Indicator) String() string {
	var words []string
	for bit, word := range [...]string{"normal", "broadcast", "system", "emergency", "imminent-peril"} {
		if flag := IndicateNormal >> bit; i&flag != 0 {
			words = append(words, word)
			i &^= flag
		}
	}
	if i != 0 || len(words) == 0 {
		words = append(words, fmt.Sprintf("%#04x", uint16(i)))
	}
	return strings.Join(words, "+")
}

var (
	rejectCauses = map[Cause]string{
		RejectLimitReached: "limit-reached", RejectInternalError: "internal-error", RejectOnlyParticipant: "only-participant",
		RejectRetryAfter: "retry-after", RejectReceiveOnly: "receive-only", RejectNoResources: "no-resources", CauseOther: "other",
	}
	revokeCauses = map[Cause]string{
		RevokeOnlyClient: "only-client", RevokeTooLong: "too-long", RevokeNoPermission: "no-permission",
		RevokePreEmpted: "pre-empted", RevokeTerminate: "terminate", RevokeNoResources: "no-resources",
		RevokeQueued: "queued", RevokeNoReceiver: "no-receiver", CauseOther: "other",
	}
	receiveCauses = map[Cause]string{
		ReceiveInternalError: "internal-error", ReceiveRetryAfter: "retry-after", ReceiveSendOnly: "send-only",
		ReceiveNoResources: "no-resources", ReceiveLimitReached: "limit-reached", CauseOther: "other",
	}
	causeNames = map[Kind]map[Cause]string{
		TransmissionRejected: rejectCauses, TransmissionRevoked: revokeCauses,
		TransmissionEndRequest: revokeCauses, ReceiveMediaResponse: receiveCauses,
	}
)

// String describes the message in one printable line, whatever bytes its fields hold.
func (m Message) String() string {
	var l line
	l.WriteString(m.Kind.String())
	l.text("user", m.User)
	l.text("transmitter", m.Transmitter)
	show(&l, "priority=%d", m.Priority)
	show(&l, "type=%v", m.Indicator)
	if name := causeNames[m.Kind][m.Cause.Value]; name != "" && m.Cause.Present {
		l.text("cause", name)
	} else {
		show(&l, "cause=%d", m.Cause)
	}
	l.text("phrase", m.Phrase)
	show(&l, "granted=%t", m.Result)
	show(&l, "duration=%ds", m.Duration)
	show(&l, "audio=%08x", m.AudioSSRC)
	show(&l, "video=%08x", m.VideoSSRC)
	show(&l, "may-request=%t", m.MayRequest)
	show(&l, "seq=%d", m.Sequence)
	show(&l, "queue-size=%d", m.QueueSize)
	l.text("queued", m.QueuedUser)
	if m.Queue.Present {
		fmt.Fprintf(&l, " position=%d queue-priority=%d", m.Queue.Value.Position, m.Queue.Value.Priority)
	}
	show(&l, "acknowledges=%q", m.Acknowledges)
	show(&l, "source=%d", m.Source)
	l.text("overriding", m.Overriding)
	l.text("overridden", m.Overridden)
	show(&l, "reception-priority=%d", m.ReceptionPriority)
	show(&l, "manual-reception=%t", m.ManualReception)
	l.text("group", m.Group)
	l.text("alias", m.FunctionalAlias)
	show(&l, "track=%x", Optional[string]{m.TrackInfo, m.TrackInfo != ""})
	l.text("to", m.Extension.To)
	l.text("by", m.Extension.By)
	l.text("holders", strings.Join(m.Extension.Holders, ","))
	l.word("anyway", m.Extension.Anyway)
	l.word("recent", m.Extension.Recent)
	l.word("wants-ack", m.WantsAck)
	fmt.Fprintf(&l, " ssrc=%08x", m.SSRC)
	return l.String()
}

type line struct{ strings.Builder }

func show[T any](l *line, format string, field Optional[T]) {
	if field.Present {
		fmt.Fprintf(l, " "+format, field.Value)
	}
}

func (l *line) text(name, value string) {
	if quoted := strconv.Quote(value); len(quoted) != len(value)+2 || strings.Contains(value, " ") {
		value = quoted
	}
	l.word(name+"="+value, value != "")
}

func (l *line) word(word string, present bool) {
	if present {
		l.WriteString(" " + word)
	}
}
