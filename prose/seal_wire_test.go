package prose

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"testing"
	"time"
)

// The vector was made from docs/protocol/link-security.md with Python's cryptography package.
func TestSealedFormatMatchesTheVector(t *testing.T) {
	const vector = "e119200fee010203040506070800000009f1d01e2899ab3a8f7904e8e785329449badca66f59cf5f107153b5410c93630c94a4b217"
	sealed := crewKeys.seal(nil, envelope{serial{0x0102030405060708, 9}, kindPayload, stamp{0x1112131415161718, time.Minute}, []byte("hello")})
	if got := hex.EncodeToString(sealed); got != vector {
		t.Errorf("sealed as %s", got)
	}
	if payload, handshake, err := crewKeys.Inspect(must(hex.DecodeString(vector))); string(payload) != "hello" || handshake || err != nil {
		t.Errorf("inspected as %q, %v, %v", payload, handshake, err)
	}
}

// FuzzSealer gives a Sealer each input twice: as it is, and as the content of
// a datagram from a member whose software has gone wrong.
func FuzzSealer(f *testing.F) {
	tm := newTeam(f, 1, 2)
	tm.members[0].say()
	tm.run(time.Second)
	tm.members[0].say()
	for _, d := range tm.recorded {
		f.Add(d.Payload)
		f.Add(must(crewKeys.open(new([]byte), d.Payload)).appendTo(nil))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		tm := newTeam(t, 1, 2)
		tm.run(2 * ms)
		m, before := tm.members[1], bytes.Clone(input)
		opened, err := m.Open(m.now(), input, netip.AddrPort{})
		if _, _, forged := crewKeys.Inspect(input); forged != nil && (err == nil || len(opened) > 0) || !bytes.Equal(input, before) {
			t.Fatalf("a forgery gave %v, %v, or the input changed", opened, err)
		}
		if len(input) < serialSize+1+stampSize {
			return
		}
		sealed := crewKeys.seal(nil, parseEnvelope(input, input[serialSize:]))
		_, _ = m.Open(m.now(), sealed, netip.AddrPort{})
		if again, _ := m.Open(m.now(), sealed, netip.AddrPort{}); len(again) > 0 {
			t.Fatalf("delivered on being played again: %v", again)
		}
		for _, m := range tm.members {
			m.held = nil // No text in there was ever said.
		}
		if tm.run(time.Minute); !m.Deadline().IsZero() {
			t.Fatal("the handshake goes on for ever")
		}
	})
}
