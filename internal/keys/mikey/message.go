// Package mikey writes and reads the MIKEY-SAKKE I_MESSAGE (RFC 3830, RFC 6043,
// RFC 6509) in the profile of TS 33.180 annex E. It does no cryptography.
package mikey

import (
	"encoding/binary"
	"fmt"
	"math"
)

// MaxSize bounds a message. Ours take about 550 octets, and others' about 700.
const MaxSize = 4096

const (
	version       = 1
	dataTypeSAKKE = 26
	prfHMACSHA256 = 1
	verifyFlag    = 0x80

	mapSRTP    = 0
	mapEmpty   = 1
	mapGeneric = 2

	timeNTPUTC = 0
	idTypeURI  = 1

	parameterSet1   = 1
	schemeHashedUID = 2

	// A SIGN payload starts with its type, 2 for ECCSI, and its length in 12 bits.
	signatureSize   = 129
	signatureHeader = 2<<12 | signatureSize
)

// Payload types.
const (
	payloadSign      = 4
	payloadTime      = 5
	payloadPolicy    = 10
	payloadRand      = 11
	payloadID        = 14
	payloadExtension = 21
	payloadSAKKE     = 26
)

// Role says whom an IDR payload names.
type Role uint8

// The roles of TS 33.180 E.3.1. A sender that hides identities gives UIDs for URIs (E.7).
const (
	Initiator    Role = 1
	Responder    Role = 2
	InitiatorKMS Role = 6
	ResponderKMS Role = 7
	InitiatorUID Role = 8
	ResponderUID Role = 9
)

// ID is an IDR payload.
type ID struct {
	Role  Role
	Value string
}

// Message is an I_MESSAGE without its signature.
type Message struct {
	KeyID        uint32 // the CSB-ID
	Time         uint64 // NTP format: seconds since 1900, and a fraction
	Rand         []byte
	IDs          []ID
	Encapsulated []byte // the SAKKE data
}

// ID returns the value given for a role.
func (m *Message) ID(role Role) (string, bool) {
	for _, id := range m.IDs {
		if id.Role == role {
			return id.Value, true
		}
	}
	return "", false
}

// Unsigned returns the octets to sign; appending the ECCSI signature completes
// the message. It lists no crypto session, so the default SRTP policy applies.
func (m *Message) Unsigned() ([]byte, error) {
	if len(m.Rand) > math.MaxUint8 {
		return nil, fmt.Errorf("RAND has %d octets, want at most %d", len(m.Rand), math.MaxUint8)
	}
	b := []byte{version, dataTypeSAKKE, 0, prfHMACSHA256}
	b = append(binary.BigEndian.AppendUint32(b, m.KeyID), 0, mapEmpty)

	// Each payload's type is written in the one before it.
	next := 2
	begin := func(payload byte, fields ...byte) {
		b[next], next = payload, len(b)
		b = append(append(b, 0), fields...)
	}
	begin(payloadTime, timeNTPUTC)
	b = binary.BigEndian.AppendUint64(b, m.Time)
	begin(payloadRand, byte(len(m.Rand)))
	b = append(b, m.Rand...)
	for _, id := range m.IDs {
		begin(payloadID, byte(id.Role), idTypeURI)
		b = appendSized(b, []byte(id.Value))
	}
	begin(payloadSAKKE, parameterSet1, schemeHashedUID)
	b = appendSized(b, m.Encapsulated)
	b[next] = payloadSign
	b = binary.BigEndian.AppendUint16(b, signatureHeader)

	if size := len(b) + signatureSize; size > MaxSize {
		return nil, fmt.Errorf("the I_MESSAGE would have %d octets, want at most %d", size, MaxSize)
	}
	return b, nil
}

func appendSized(b, value []byte) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(value))), value...)
}
