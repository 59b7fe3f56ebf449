package arbitration_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"unicode"

	. "sidecast/arbitration"
)

const (
	hexA = " 7369703a614078000000 " // sip:a@x and padding
	hexB = " 7369703a624078000000 "
)

var normal = Some(IndicateNormal)

// The first three come from the tests of two other implementations, openMCX and CIMS.
var vectors = []struct {
	hex     string
	message Message
}{
	{"80cc0003 11223344 4d435630 00020500", Message{Kind: TransmissionRequest, Priority: Some[uint8](5)}},
	{"80cc0004 11223344 4d435630 00020500 0d021000", Message{Kind: TransmissionRequest, Priority: Some[uint8](5), Indicator: Some(IndicateEmergency)}},
	{
		"84cc0006 00000007 4d435632 0a020000 10064d43 56310000 0c020000",
		Message{Kind: TransmissionControlAck, SSRC: 7, Source: Some(FromParticipant), Acknowledges: Some(TransmissionGranted)},
	},
	{
		"80cc0007 11223344 4d435630 00020500 0607" + hexA + "0d028000",
		Message{Kind: TransmissionRequest, Priority: Some[uint8](5), User: "sip:a@x", Indicator: normal},
	},
	{"82cc0006 11223344 4d435630 0607" + hexA + "0d028000", Message{Kind: TransmissionRelease, User: "sip:a@x", Indicator: normal}},
	{
		"80cc000c 11223344 4d435631 0102001e 0e06a1a2a3a40000 1806b1b2b3b40000 00020500 0607" + hexB + "0d028000",
		Message{
			Kind: TransmissionGranted, Duration: Some[uint16](30), AudioSSRC: Some[uint32](0xa1a2a3a4),
			VideoSSRC: Some[uint32](0xb1b2b3b4), Priority: Some[uint8](5), User: "sip:b@x", Indicator: normal,
		},
	},
	{
		"81cc0007 11223344 4d435631 02020001 0607" + hexB + "0d028000",
		Message{Kind: TransmissionRejected, Cause: Some(RejectLimitReached), User: "sip:b@x", Indicator: normal},
	},
	{
		"82cc000b 11223344 4d435631 0407" + hexA + "05020001 0607" + hexA + "08020001 0d028000",
		Message{Kind: ArbitrationTaken, Transmitter: "sip:a@x", MayRequest: Some(true), User: "sip:a@x", Sequence: Some[uint16](1), Indicator: normal},
	},
	{
		"83cc000a 11223344 4d435631 0407" + hexB + "0607" + hexA + "08020002 0d028000",
		Message{Kind: ArbitrationRelease, Transmitter: "sip:b@x", User: "sip:a@x", Sequence: Some[uint16](2), Indicator: normal},
	},
	{
		"84cc0007 11223344 4d435631 02020004 0607" + hexB + "0d028000",
		Message{Kind: TransmissionRevoked, Cause: Some(RevokePreEmpted), User: "sip:b@x", Indicator: normal},
	},
	// The extension, as docs/protocol/arbitration.md shows it.
	{
		"84cc0006 11223344 4d435631 02020004 0607" + hexB + "80cc0005 11223344 53444354 0207" + hexA,
		Message{Kind: TransmissionRevoked, Cause: Some(RevokePreEmpted), User: "sip:b@x", Extension: Extension{By: "sip:a@x"}},
	},
	{"96cc0002 11223344 4d435631 80cc0003 11223344 53444354 0002c000", Message{
		Kind: MediaTransmissionNotification, WantsAck: true, Extension: Extension{Anyway: true, Recent: true},
	}},
}

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func wantParse(t testing.TB, datagram []byte, want ...Message) {
	t.Helper()
	if got, err := Parse(datagram); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("%x parses as %v, %v; want %v", datagram, got, err, want)
	}
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		if v.message.SSRC == 0 {
			v.message.SSRC = 0x11223344
		}
		want := unhex(t, v.hex)
		if got, err := v.message.Append([]byte{1}, SSRCFields14And24); err != nil || !bytes.Equal(got[1:], want) {
			t.Errorf("%v\n is %x, %v\nwant %x", v.message, got[1:], err, want)
		}
		wantParse(t, want, v.message)
	}
}

func TestSSRCFieldSettings(t *testing.T) {
	message := Message{Kind: TransmissionGranted, AudioSSRC: Some[uint32](0xa1), VideoSSRC: Some[uint32](0xb1)}
	for setting, fields := range map[SSRCFields]string{
		SSRCFields14And24: "0e06000000a10000 1806000000b10000",
		SSRCFields23And24: "1706000000a10000 1806000000b10000",
		SSRCFields14And23: "0e06000000a10000 1706000000b10000",
	} {
		want := unhex(t, "80cc0006 00000000 4d435631"+fields)
		if got, err := message.Append(nil, setting); err != nil || !bytes.Equal(got, want) {
			t.Errorf("setting %d gives %x, %v; want %x", setting, got, err, want)
		}
		wantParse(t, want, message)
	}
	wantParse(t, unhex(t, "80cc0008 00000000 4d435631 0e06000000ff0000 1706000000a10000 1806000000b10000"), message)
}

// TS 24.581 9.1.4
func TestParseSkipsWhatItDoesNotKnow(t *testing.T) {
	const request = "80cc0003 00000000 4d435630 00020500"
	want := Message{Kind: TransmissionRequest, Priority: Some[uint8](5)}
	for name, text := range map[string]string{
		"unknown field":                  "80cc0005 00000000 4d435630 6403aabbcc000000 00020500",
		"unknown field of long length":   "80cc0005 00000000 4d435630 c00002aabb000000 00020500",
		"field of the wrong length":      "80cc0004 00000000 4d435630 0d011000 00020500",
		"field that overruns":            "80cc0004 00000000 4d435630 00020500 06ff6162",
		"repeated field":                 "80cc0004 00000000 4d435630 00020500 00020900",
		"RTCP padding":                   "a0cc0004 00000000 4d435630 00020500 0d020004",
		"void subtype":                   "85cc0002 00000000 4d435630" + request,
		"MBMS message":                   request + "80cc0002 00000000 4d435633",
		"receiver report":                "80c90001 00000000" + request,
		"later version of the extension": request + "81cc0003 00000000 53444354 0002c000",
		"extension of a skipped message": request + "85cc0002 00000000 4d435630 80cc0003 00000000 53444354 0002c000",
		"unknown extension field":        request + "80cc0003 00000000 53444354 6402ffff",
	} {
		t.Run(name, func(t *testing.T) { wantParse(t, unhex(t, text), want) })
	}
	wantParse(t, unhex(t, request+request), want, want)
}

func TestResultIsReadInEitherOctet(t *testing.T) {
	for value, granted := range map[string]bool{"0001": true, "0100": true, "0000": false} {
		wantParse(t, unhex(t, "87cc0003 00000000 4d435631 0f02"+value), Message{Kind: ReceiveMediaResponse, Result: Some(granted)})
	}
}

func TestParseNamesBrokenFraming(t *testing.T) {
	const release = "82cc0002 00000000 4d435630"
	for _, c := range []struct {
		hex, want string
		kept      int
	}{
		{"", "too few", 0},
		{"40cc0002 00000000 4d435630", "version 1", 0},
		{"80cc0009 00000000 4d435630", "its length is 40 bytes", 0},
		{"a0cc0002 00000000 4d435630", "48 bytes of padding", 0},
		{release + "80", "too few", 1},
		{strings.Repeat(release, 17), "more than 16 messages", 16},
	} {
		messages, err := Parse(unhex(t, c.hex))
		if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), c.want) || len(messages) != c.kept {
			t.Errorf("%q gives %d messages and %v; want %d and %q", c.hex, len(messages), err, c.kept, c.want)
		}
	}
}

func TestAppendRefusesWhatDoesNotFit(t *testing.T) {
	long := strings.Repeat("x", 256)
	for _, m := range []Message{
		{Kind: 0x05}, {Kind: 0xff}, {User: long}, {Extension: Extension{By: long}},
		{Cause: Some(CauseOther), Phrase: long[:254]}, {Acknowledges: Some[Kind](0x30)},
	} {
		if got, err := m.Append([]byte{1}, SSRCFields14And24); err == nil || len(got) != 1 {
			t.Errorf("%v gives %x, %v; want an error", m, got, err)
		}
	}
}

func TestString(t *testing.T) {
	for want, m := range map[string]Message{
		"Transmission Revoked user=sip:b@x type=broadcast+emergency cause=pre-empted video=000000b1 by=sip:a@x ssrc=00000007": {
			Kind: TransmissionRevoked, SSRC: 7, User: "sip:b@x", Indicator: Some(IndicateBroadcast | IndicateEmergency),
			Cause: Some(RevokePreEmpted), VideoSSRC: Some[uint32](0xb1), Extension: Extension{By: "sip:a@x"},
		},
		`Transmission Rejected user="a\x1b[2J\n" cause=77 phrase="not now" ssrc=00000000`: {
			Kind: TransmissionRejected, User: "a\x1b[2J\n", Cause: Some[Cause](77), Phrase: "not now",
		},
		`Transmission Control Ack acknowledges="Transmission Idle" ssrc=00000000`: {
			Kind: TransmissionControlAck, Acknowledges: Some(TransmissionIdle),
		},
	} {
		if got := m.String(); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func everyKind() []Kind {
	var kinds []Kind
	for kind := range Kind(0x30) {
		if _, err := (&Message{Kind: kind}).Append(nil, SSRCFields14And24); err == nil {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}

// scramble sets every field by reflection, so that one added to Message cannot be left out of the codec.
func scramble(random *rand.Rand, v reflect.Value) {
	switch v.Kind() {
	case reflect.Struct:
		if present := v.FieldByName("Present"); present.IsValid() {
			if present.SetBool(random.IntN(2) == 0); present.Bool() {
				scramble(random, v.Field(0))
			}
			return
		}
		for i := range v.NumField() {
			scramble(random, v.Field(i))
		}
	case reflect.Slice:
		for range random.IntN(4) {
			v.Set(reflect.Append(v, reflect.ValueOf(strings.Repeat("h", 1+random.IntN(255)))))
		}
	case reflect.String:
		v.SetString(strings.Repeat(string(rune(random.IntN(128))), random.IntN(2)*random.IntN(254)))
	case reflect.Bool:
		v.SetBool(random.IntN(2) == 0)
	default:
		v.SetUint(random.Uint64())
		if kinds := everyKind(); v.Type() == reflect.TypeFor[Kind]() {
			v.SetUint(uint64(kinds[random.IntN(len(kinds))]))
		}
	}
}

func TestEveryFieldRoundTrips(t *testing.T) {
	if kinds := len(everyKind()); kinds != 26 {
		t.Errorf("there are %d kinds of message; want 26", kinds)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		var m Message
		scramble(random, reflect.ValueOf(&m).Elem())
		if !m.Cause.Present {
			m.Phrase = ""
		}
		datagram, err := m.Append(nil, SSRCFields14And24)
		if err != nil {
			t.Fatal(err)
		}
		wantParse(t, datagram, m)
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors {
		f.Add(unhex(f, v.hex))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, _ := Parse(datagram)
		for _, m := range messages {
			if strings.ContainsFunc(m.String(), func(r rune) bool { return !unicode.IsPrint(r) }) {
				t.Fatalf("%q is not one printable line", m.String())
			}
			again, err := m.Append(nil, SSRCFields14And24)
			if err != nil {
				t.Fatal(err)
			}
			wantParse(t, again, m)
		}
	})
}
