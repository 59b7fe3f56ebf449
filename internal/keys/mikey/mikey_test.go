package mikey

import (
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
)

// Payloads in hexadecimal; each starts with the type of the next.
const (
	header    = "011a0501 10000001 0001"
	timestamp = "0b 00 ec898da800000000"
	random    = "0e 02 aabb"
	caller    = "1a 01 01 0003 616e61"
	sakke     = "04 01 02 0002 ccdd"
	sign      = "2081"
	plain     = header + timestamp + random + caller + sakke + sign
)

var example = Message{0x10000001, 0xec898da8 << 32, []byte{0xaa, 0xbb}, []ID{{Initiator, "ana"}}, []byte{0xcc, 0xdd}}

// signed returns the message with one part replaced, and a signature of zeros.
func signed(part, replacement string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(strings.Replace(plain, part, replacement, 1), " ", ""))
	if err != nil {
		panic(err)
	}
	return append(b, make([]byte, signatureSize)...)
}

// before puts one more payload, of this type, in front of the SAKKE payload.
func before(payload, body string) []byte { return signed(caller, payload+caller[2:]+"1a"+body) }

func variants() map[string][]byte {
	return map[string][]byte{
		"plain":       signed("", ""),
		"SRTP map":    signed(header, "011a0501 10000001 0100 00 12345678 00000000"),
		"generic map": signed(header, "011a0581 10000001 0102 08 00 81 00 0002 abcd 04 10000001"),
		"policy":      before("0a", "00 00 000d 000106 010110 020104 14020010"),
		"extension":   before("15", "07 0003 010203"),
	}
}

func TestLayout(t *testing.T) {
	want := signed("", "")
	if got, err := example.Unsigned(); !reflect.DeepEqual(got, want[:len(want)-signatureSize]) {
		t.Errorf("wrote %x, %v", got, err)
	}
	for name, b := range variants() {
		covered := len(b) - signatureSize
		if got, err := Parse(b); !reflect.DeepEqual(got, &Signed{example, b[:covered], b[covered:]}) {
			t.Errorf("%s: read %+v, %v", name, got, err)
		}
		for size := range b {
			if _, err := Parse(b[:size]); err == nil || !strings.Contains(err.Error(), "cut short") {
				t.Fatalf("%s in %d octets: %v", name, size, err)
			}
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for want, b := range map[string][]byte{
		"data type 0":        signed("011a", "0100"),
		"PRF 0":              signed("0501", "0500"),
		"map has unknown":    signed(header, "011a0501 10000001 0009"),
		"timestamp has type": signed("0b 00", "0b 02"),
		"ID scheme 1":        signed("04 01 02", "04 01 01"),
		"signature has type": signed(sign, "1081"),
		"1 octets follow":    signed(sign, sign+"00"),
		"one each":           before("0b", "01 ff"),
		"two identities":     before("0e", "01 01 0001 78"),
		"unexpected type 1":  before("01", ""),
		"SRTP cipher":        before("0a", "00 00 0003 000101"),
		"cut short":          before("0a", "00 00 0002 0005"),
		"want at most 4096":  make([]byte, MaxSize+1),
	} {
		if _, err := Parse(b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for _, m := range []Message{{Rand: make([]byte, 256)}, {Encapsulated: make([]byte, 1<<16)}} {
		if _, err := m.Unsigned(); err == nil {
			t.Error("wrote a value that overflows its length")
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, b := range variants() {
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		first, err := Parse(b)
		if err != nil {
			return
		}
		unsigned, err := first.Unsigned()
		if err != nil {
			t.Fatal(err)
		}
		if second, err := Parse(append(unsigned, first.Signature...)); err != nil || !reflect.DeepEqual(first.Message, second.Message) {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
