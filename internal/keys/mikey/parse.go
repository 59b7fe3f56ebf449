package mikey

import (
	"encoding/binary"
	"errors"
	"fmt"
)

var errTruncated = errors.New("it is cut short")

// Signed is a received I_MESSAGE. Nothing in it can be trusted until Signature
// has been verified over Covered.
type Signed struct {
	Message
	Covered, Signature []byte
}

// Parse reads an I_MESSAGE. The result refers to b. Crypto session maps and
// extensions are skipped; a security policy must be one that we can follow.
func Parse(b []byte) (*Signed, error) {
	if len(b) > MaxSize {
		return nil, fmt.Errorf("I_MESSAGE: it has %d octets, want at most %d", len(b), MaxSize)
	}
	var m Signed
	r := &reader{rest: b}
	err := m.read(r)
	if r.short {
		err = errTruncated // whatever else seemed wrong was read past the end
	}
	if err != nil {
		return nil, fmt.Errorf("I_MESSAGE: %w", err)
	}
	m.Covered = b[:len(b)-signatureSize]
	return &m, nil
}

func (m *Signed) read(r *reader) error {
	payload, err := m.readHeader(r)
	if err != nil {
		return err
	}
	var count [256]int
	for payload != payloadSign && !r.short {
		count[payload]++
		next := r.uint8()
		if err := m.readPayload(r, payload); err != nil {
			return err
		}
		payload = next
	}
	if count[payloadTime] != 1 || count[payloadRand] != 1 || count[payloadSAKKE] != 1 {
		return errors.New("it must have one each of the T, RAND and SAKKE payloads")
	}
	if header := r.uint16(); header != signatureHeader {
		return fmt.Errorf("its signature has type %d and %d octets, want ECCSI", header>>12, header&0xfff)
	}
	m.Signature = r.take(signatureSize)
	if len(r.rest) > 0 {
		return fmt.Errorf("%d octets follow its signature", len(r.rest))
	}
	return nil
}

func (m *Message) readHeader(r *reader) (next byte, err error) {
	if v, dataType := r.uint8(), r.uint8(); v != version || dataType != dataTypeSAKKE {
		return 0, fmt.Errorf("it has version %d and data type %d, want MIKEY-SAKKE", v, dataType)
	}
	next = r.uint8()
	if prf := r.uint8() &^ verifyFlag; prf != prfHMACSHA256 {
		return 0, fmt.Errorf("it asks for PRF %d, want HMAC-SHA-256", prf)
	}
	m.KeyID = binary.BigEndian.Uint32(r.take(4))

	switch sessions, mapType := int(r.uint8()), r.uint8(); mapType {
	case mapEmpty:
	case mapSRTP:
		r.take(sessions * 9) // policy, SSRC and ROC (RFC 3830 6.1.1)
	case mapGeneric: // RFC 6043 6.1.1
		for range sessions {
			r.take(2)                     // CS-ID and protocol
			r.take(int(r.uint8() & 0x7f)) // policies
			r.take(r.uint16())            // session data
			r.take(int(r.uint8()))        // SPI
		}
	default:
		return 0, fmt.Errorf("its crypto session map has unknown type %d", mapType)
	}
	return next, nil
}

func (m *Message) readPayload(r *reader, payload byte) error {
	switch payload {
	case payloadTime:
		if kind := r.uint8(); kind != timeNTPUTC {
			return fmt.Errorf("its timestamp has type %d, want NTP-UTC", kind)
		}
		m.Time = binary.BigEndian.Uint64(r.take(8))
	case payloadRand:
		m.Rand = r.take(int(r.uint8()))
	case payloadID:
		role := Role(r.uint8())
		if _, twice := m.ID(role); twice {
			return fmt.Errorf("it has two identities in role %d", role)
		}
		r.take(1) // ID type
		m.IDs = append(m.IDs, ID{role, string(r.take(r.uint16()))})
	case payloadPolicy:
		r.take(2) // policy number and protocol
		return checkPolicy(&reader{rest: r.take(r.uint16())})
	case payloadSAKKE:
		if set, scheme := r.uint8(), r.uint8(); set != parameterSet1 || scheme != schemeHashedUID {
			return fmt.Errorf("it uses SAKKE parameter set %d and ID scheme %d, want 1 and 2", set, scheme)
		}
		m.Encapsulated = r.take(r.uint16())
	case payloadExtension:
		r.take(1) // extension type
		r.take(r.uint16())
	default:
		return fmt.Errorf("it has a payload of unexpected type %d", payload)
	}
	return nil
}

// requiredPolicy gives the SRTP parameters (RFC 3830 6.10.1) that spell
// AEAD_AES_128_GCM. Those about carrying the ROC are left out: peers are known
// to put the group's values in a private call's message.
var requiredPolicy = [...]struct {
	name        string
	kind, value byte
}{
	{"cipher", 0, 6},
	{"key length", 1, 16},
	{"salt length", 4, 12},
	{"PRF", 5, 0},
	{"key derivation rate", 6, 0},
	{"tag length", 20, 16},
}

func checkPolicy(r *reader) error {
	for len(r.rest) > 0 {
		kind, value := r.uint8(), r.take(int(r.uint8()))
		if r.short {
			return errTruncated
		}
		for len(value) > 1 && value[0] == 0 {
			value = value[1:]
		}
		for _, want := range requiredPolicy {
			if kind == want.kind && (len(value) != 1 || value[0] != want.value) {
				return fmt.Errorf("its SRTP %s is not that of AEAD_AES_128_GCM", want.name)
			}
		}
	}
	return nil
}

// reader yields zeros once it has run out, so that callers check short only at the end.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.short = nil, true
		return make([]byte, min(n, 8)) // enough for any integer
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) uint8() byte { return r.take(1)[0] }
func (r *reader) uint16() int { return int(binary.BigEndian.Uint16(r.take(2))) }
