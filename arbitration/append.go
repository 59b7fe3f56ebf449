package arbitration

import (
	"encoding/binary"
	"fmt"
)

// Append adds the message's bytes to dst. It fails, and leaves dst as it was,
// if the kind is unknown or a value does not fit its field.
func (m *Message) Append(dst []byte, ssrcFields SSRCFields) ([]byte, error) {
	if !m.Kind.known() {
		return dst, fmt.Errorf("transmission control: there is no message of kind %#02x", uint8(m.Kind))
	}
	subtype := m.Kind.subtype()
	if m.WantsAck {
		subtype |= ackBit
	}
	w := writer{bytes: dst}
	w.begin(subtype, m.SSRC, m.Kind.name())
	w.fields(m, ssrcFields)
	w.end()
	w.extension(&m.Extension, m.SSRC)
	if w.err != nil {
		return dst, w.err
	}
	return w.bytes, nil
}

type writer struct {
	bytes []byte
	start int // of the packet being written
	err   error
}

// fields may come in any order (9.1). This one follows the standard's figures where it can.
func (w *writer) fields(m *Message, ssrcFields SSRCFields) {
	audio, video := ssrcFields.ids()
	number(w, fieldDuration, m.Duration)
	w.flag(fieldResult, m.Result)
	if m.Cause.Present {
		w.text(fieldCause, string(binary.BigEndian.AppendUint16(nil, uint16(m.Cause.Value)))+m.Phrase)
	}
	w.text(fieldTransmitter, m.Transmitter)
	w.ssrc(audio, m.AudioSSRC)
	w.ssrc(video, m.VideoSSRC)
	w.flag(fieldMayRequest, m.MayRequest)
	w.octet(fieldPriority, m.Priority)
	w.text(fieldUser, m.User)
	number(w, fieldQueueSize, m.QueueSize)
	w.text(fieldQueuedUser, m.QueuedUser)
	if m.Queue.Present {
		w.bytes = append(w.bytes, fieldQueueInfo, 2, m.Queue.Value.Position, m.Queue.Value.Priority)
	}
	number(w, fieldSequence, m.Sequence)
	number(w, fieldSource, m.Source)
	if kind := m.Acknowledges.Value; m.Acknowledges.Present {
		if !kind.known() {
			w.err = fmt.Errorf("transmission control: there is no message of kind %#02x to acknowledge", uint8(kind))
		}
		w.text(fieldMessageName, kind.name()+"\x00\x00")
		w.octet(fieldMessageType, Some(kind.subtype()))
	}
	number(w, fieldIndicator, m.Indicator)
	w.text(fieldOverriding, m.Overriding)
	w.text(fieldOverridden, m.Overridden)
	w.octet(fieldReceptionPriority, m.ReceptionPriority)
	w.text(fieldTrackInfo, m.TrackInfo)
	w.text(fieldGroup, m.Group)
	w.text(fieldFunctionalAlias, m.FunctionalAlias)
	w.flag(fieldReceptionMode, m.ManualReception)
}

func (w *writer) extension(e *Extension, ssrc uint32) {
	var flags uint16
	if e.Anyway {
		flags |= flagAnyway
	}
	if e.Recent {
		flags |= flagRecent
	}
	if flags == 0 && e.To == "" && e.By == "" && len(e.Holders) == 0 {
		return
	}
	w.begin(0, ssrc, extensionName)
	number(w, extensionFlags, Optional[uint16]{flags, flags != 0})
	w.text(extensionTo, e.To)
	w.text(extensionBy, e.By)
	for _, holder := range e.Holders[:min(len(e.Holders), maxHolders)] {
		w.text(extensionHolder, holder)
	}
	w.end()
}

func (w *writer) begin(subtype byte, ssrc uint32, name string) {
	w.start = len(w.bytes)
	w.bytes = append(w.bytes, versionBits|subtype, typeAPP, 0, 0)
	w.bytes = binary.BigEndian.AppendUint32(w.bytes, ssrc)
	w.bytes = append(w.bytes, name...)
}

func (w *writer) end() {
	packet := w.bytes[w.start:]
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)/4-1))
}

func (w *writer) text(id byte, value string) {
	if len(value) > maxValueSize {
		w.err = fmt.Errorf("transmission control: field %d holds at most %d bytes, not %d", id, maxValueSize, len(value))
		return
	}
	if value == "" {
		return
	}
	w.bytes = append(append(w.bytes, id, byte(len(value))), value...)
	for (len(w.bytes)-w.start)%4 != 0 {
		w.bytes = append(w.bytes, 0)
	}
}

func number[T ~uint16](w *writer, id byte, field Optional[T]) {
	if field.Present {
		w.bytes = binary.BigEndian.AppendUint16(append(w.bytes, id, 2), uint16(field.Value))
	}
}

func (w *writer) octet(id byte, field Optional[uint8]) {
	number(w, id, Optional[uint16]{uint16(field.Value) << 8, field.Present})
}

func (w *writer) flag(id byte, field Optional[bool]) {
	var value uint16
	if field.Value {
		value = 1
	}
	number(w, id, Optional[uint16]{value, field.Present})
}

func (w *writer) ssrc(id byte, field Optional[uint32]) {
	if field.Present {
		w.bytes = append(binary.BigEndian.AppendUint32(append(w.bytes, id, 6), field.Value), 0, 0)
	}
}
