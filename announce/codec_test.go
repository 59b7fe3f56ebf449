package announce

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode"
)

const (
	idG, idA, idB, idC = "sip:g@x", "sip:a@x", "sip:b@x", "sip:c@x"
	stubSDP            = "v=0\r\n"
	stubTime           = 1700000000
)

// unhex reads hex in which G, A, B, C, S and T stand for the elements above.
func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.NewReplacer(" ", "", "G", "00077369703a674078", "A", "00077369703a614078",
		"B", "00077369703a624078", "C", "00077369703a634078", "S", "0005763d300d0a", "T", "006553f100").Replace(text))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

type vector struct {
	hex string
	Message
}

// standardVectors has every message of TS 24.281 17.1.
var standardVectors = []vector{
	{"16 81 G", Message{Type: GroupProbe, Group: idG}},
	{"16 82 1234 01 2710 T T G S A A 80 81", Message{Type: GroupAnnouncement, CallID: 0x1234, CallType: BasicCall, Refresh: 10 * second,
		StartTime: stubTime, ChangeTime: stubTime, Group: idG, SDP: stubSDP, Originator: idA, Changer: idA, Confirm: true, ProbeResponse: true}},
	{"16 82 1234 03 2710 0000000001 ffffffffff G S A B", Message{Type: GroupAnnouncement, CallID: 0x1234, CallType: EmergencyCall,
		Refresh: 10 * second, StartTime: 1, ChangeTime: maxStamp, Group: idG, SDP: stubSDP, Originator: idA, Changer: idB}},
	{"16 83 1234 01 G B", Message{Type: GroupAccept, CallID: 0x1234, CallType: BasicCall, Group: idG, Sender: idB}},
	{"16 84 1234 T B G A", Message{Type: GroupEmergencyEnd, CallID: 0x1234, ChangeTime: stubTime, Changer: idB, Group: idG, Originator: idA}},
	{"16 85 1234 T B G A", Message{Type: GroupPerilEnd, CallID: 0x1234, ChangeTime: stubTime, Changer: idB, Group: idG, Originator: idA}},
	{"16 86 1234 02 A G S", Message{Type: GroupBroadcast, CallID: 0x1234, CallType: BroadcastCall, Originator: idA, Group: idG, SDP: stubSDP}},
	{"16 87 1234 G A", Message{Type: GroupBroadcastEnd, CallID: 0x1234, Group: idG, Originator: idA}},
	{"16 88 1234 00 05 A B S", Message{Type: PrivateSetup, CallID: 0x1234, CallType: privateCall, Caller: idA, Callee: idB, SDP: stubSDP}},
	{"16 88 1234 01 05 A B S 78 0002 0102", Message{Type: PrivateSetup, CallID: 0x1234, Manual: true, CallType: privateCall,
		Caller: idA, Callee: idB, SDP: stubSDP, UserLocation: "\x01\x02"}},
	{"16 89 1234 A B", Message{Type: PrivateRinging, CallID: 0x1234, Caller: idA, Callee: idB}},
	{"16 8a 1234 A B S", Message{Type: PrivateAccept, CallID: 0x1234, Caller: idA, Callee: idB, SDP: stubSDP}},
	{"16 8b 1234 02 A B", Message{Type: PrivateReject, CallID: 0x1234, Reason: ReasonBusy, Caller: idA, Callee: idB}},
	{"16 8c 1234 A B", Message{Type: PrivateRelease, CallID: 0x1234, Caller: idA, Callee: idB}},
	{"16 8d 1234 A B", Message{Type: PrivateReleaseAck, CallID: 0x1234, Caller: idA, Callee: idB}},
	{"16 8e 1234 A B", Message{Type: PrivateAcceptAck, CallID: 0x1234, Caller: idA, Callee: idB}},
	{"16 8f G A 00036f7267", Message{Type: GroupAlert, Group: idG, Originator: idA, Organization: "org"}},
	{"16 90 G A B", Message{Type: GroupAlertAck, Group: idG, Originator: idA, Sender: idB}},
	{"16 91 G A B", Message{Type: GroupAlertCancel, Group: idG, Originator: idA, Sender: idB}},
	{"16 92 G A B", Message{Type: GroupAlertCancelAck, Group: idG, Originator: idA, Sender: idB}},
	{"16 93 1234 A B C 79 01 G", Message{Type: PrivatePushRequest, CallID: 0x1234, Sender: idA, Originator: idB, Recipient: idC,
		VideoSource: idG, VideoOfGroup: true}},
	{"16 94 1234 A B G 79 00 C", Message{Type: GroupPushRequest, CallID: 0x1234, Sender: idA, Originator: idB, Group: idG, VideoSource: idC}},
	{"16 95 1234", Message{Type: PushTrying, CallID: 0x1234}},
	{"16 96 1234 01 B A 7a C 20 02", Message{Type: PushNotify, CallID: 0x1234, Failed: true, Sender: idB, Target: idA,
		Recipient: idC, Reason: ReasonBusy}},
	{"16 96 1234 00 B A 7b G", Message{Type: PushNotify, CallID: 0x1234, Sender: idB, Target: idA, Group: idG}},
}

// extensionVectors pin our own format, which later releases must go on reading.
var extensionVectors = []vector{
	{"16 84 1234 T B G A 7f 0024 534301 03 000c 00000000 0000000a 00000000 04 000e T 0007 7369703a6340 7d3c", Message{Type: GroupEmergencyEnd, CallID: 0x1234,
		ChangeTime: stubTime, Changer: idB, Group: idG, Originator: idA,
		ext: extension{present: true, ages: ages{change: second}, endedAt: stubTime, endedBy: idC}}},
	{"16 88 1234 00 05 A B S 7f 0008 534301 01 0002 0001", Message{Type: PrivateSetup, CallID: 0x1234, CallType: privateCall,
		Caller: idA, Callee: idB, SDP: stubSDP, ext: extension{present: true, flags: flagEmergency}}},
	{"16 8f G A 00036f7267 7f 001c 534301 02 0002 0007 05 0008 009896 7dc4 fe363c 7dc4 06 0004 00010002", Message{Type: GroupAlert, Group: idG,
		Originator: idA, Organization: "org", ext: extension{present: true, serial: 7, location: &Location{1, -3}, heard: "\x00\x01\x00\x02"}}},
	{"16 f0 G A 7f 0022 534301 01 0002 0010 07 0004 00000064 08 0004 000f4240 0a 0001 74 0b 0001 63 0c 0001 68", Message{
		Type: CapabilityAnnouncement, Group: idG, Sender: idA, ext: extension{present: true, flags: flagTransmitting,
			period: 10 * second, bitrate: 1e6, tags: []string{"t"}, cameras: []string{"c"}, codecs: []string{"h"}}}},
	{"16 f1 G A 7f 000e 534301 09 0007 7369703a6240 7d3c", Message{Type: CapabilityRequest, Group: idG, Sender: idA, Target: idB, ext: extension{present: true}}},
	{"16 f2 1234 A B 7f 0008 534301 01 0002 0004", Message{Type: PrivateStatus, CallID: 0x1234, Caller: idA, Callee: idB,
		ext: extension{present: true, flags: flagCalleeStopped}}},
}

func allVectors() []vector {
	return append(standardVectors[:len(standardVectors):len(standardVectors)], extensionVectors...)
}

func TestVectors(t *testing.T) {
	covered := map[MessageType]bool{}
	for _, v := range allVectors() {
		covered[v.Type] = true
		want := unhex(t, v.hex)
		if got, err := v.Append([]byte{0xee}); err != nil || !bytes.Equal(got[1:], want) {
			t.Errorf("%v:\n got %x, %v\nwant   %x", v.Type, got, err, want)
		}
		if got, err := Parse(want); err != nil || !reflect.DeepEqual(*got, v.Message) {
			t.Errorf("%s:\n got %v, %v\nwant %v", v.hex, got, err, &v.Message)
		}
	}
	if len(covered) != 22+3 {
		t.Errorf("the vectors cover %d types", len(covered))
	}
}

func TestParseTolerates(t *testing.T) {
	const announcement = "16 82 1234 01 2710 T T G S A A"
	for what, c := range map[string]struct{ odd, usual string }{
		"decimal flags":               {announcement + "50 51", announcement + "80 81"},
		"unknown elements":            {announcement + "9c 21 02 8081 75 0001 81 80", announcement + "80"},
		"someone else's 7f":           {announcement + "7f 0002 ffff", announcement},
		"a later extension version":   {announcement + "7f 0005 534302 ffff", announcement},
		"a broken extension":          {announcement + "7f 0007 534301 01 0001 00", announcement},
		"new and lengthened items":    {announcement + "7f 000d 534301 63 0001 00 02 0003 000700", announcement + "7f 0008 534301 02 0002 0007"},
		"a position off the globe":    {announcement + "7f 000e 534301 05 0008 7fffffff 00000000", announcement + "7f 0003 534301"},
		"a reason of a later release": {"16 8b 1234 09 A B", "16 8b 1234 04 A B"},
	} {
		odd, err := Parse(unhex(t, c.odd))
		if usual, _ := Parse(unhex(t, c.usual)); err != nil || !reflect.DeepEqual(odd, usual) {
			t.Errorf("%s: got %v, %v; want %v", what, odd, err, usual)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "not 0",
		"01 G":                   "not a known",
		"16 97":                  "not a known",
		"16 81 0000":             "group element",
		"16 81 0008 7369":        "group element",
		"16 83 1234 05 G B":      "type element",
		"16 88 1234 02 05 A B S": "mode element",
		"16 81 G 75 0009 00":     "element 0x75",
		"16 81 G" + strings.Repeat("80", maxMessage): "2 to 4096 octets",
	} {
		_, err := Parse(unhex(t, text))
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrUnknown) != (want == "not a known") {
			t.Errorf("%.30s: got %v, want %q", text, err, want)
		}
	}
}

func TestAppendRefuses(t *testing.T) {
	for want, m := range map[string]Message{
		"not a known":       {Type: 0x42},
		"group element":     {Type: GroupProbe},
		"type element":      {Type: GroupAccept},
		"changed element":   {Type: GroupPerilEnd, ChangeTime: maxStamp + 1},
		"refresh element":   {Type: GroupAnnouncement, CallType: BasicCall, Refresh: -second},
		"the limit is 4096": {Type: GroupProbe, Group: strings.Repeat("g", 70000)},
	} {
		if b, err := m.Append([]byte{1}); err == nil || !strings.Contains(err.Error(), want) || len(b) != 1 {
			t.Errorf("got %d octets and %v, want %q", len(b), err, want)
		}
	}
}

func TestExtensionHoldsNoStandardIdentifier(t *testing.T) {
	bare := unhex(t, "16 8f G A 0000")
	var heard []byte
	for c := range 256 {
		heard = append(heard, byte(c))
		m := &Message{Type: GroupAlert, Group: idG, Originator: idA, ext: extension{present: true, heard: digests(heard)}}
		datagram, _ := m.Append(nil)
		for _, iei := range []byte{0x20, 0x50, 0x51, 0x78, 0x79, 0x7a, 0x7b, 0x80, 0x81} {
			if bytes.IndexByte(datagram[len(bare):], iei) >= 0 {
				t.Fatalf("%x holds %#x", datagram[len(bare):], iei)
			}
		}
		if again, err := Parse(datagram); err != nil || !reflect.DeepEqual(m, again) {
			t.Fatalf("%x came back as %v, %v", datagram, again, err)
		}
	}
}

func TestString(t *testing.T) {
	for want, m := range map[string]Message{
		"PRIVATE CALL SETUP REQUEST call=4660 mode=automatic type=private caller=sip:a@x callee=sip:b@x sdp=5B emergency": extensionVectors[1].Message,
		"NOTIFY VIDEO PUSH call=4660 result=failure sender=sip:b@x target=sip:a@x recipient=sip:c@x reason=busy":          standardVectors[23].Message,
		`GROUP CALL PROBE group="\x1b[2J\n"`: {Type: GroupProbe, Group: "\x1b[2J\n"},
		`GROUP CALL PROBE group="g confirm"`: {Type: GroupProbe, Group: "g confirm"},
	} {
		if got := m.String(); got != want {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
}

func TestFrom(t *testing.T) {
	for text, want := range map[string]string{
		"16 81 G":                        "",
		"16 82 1234 01 2710 T T G S A A": "", // any member may announce ana's call
		"16 86 1234 02 A G S":            idA,
		"16 8c 1234 A B":                 idA,
		"16 8c 1234 B C":                 idC,
		"16 8c 1234 A C":                 "",
		"16 91 G A C":                    idC,
	} {
		if m, _ := Parse(unhex(t, text)); m.From(idB) != want {
			t.Errorf("%v is from %q, want %q", m, m.From(idB), want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range allVectors() {
		f.Add(unhex(f, v.hex))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		m, err := Parse(datagram)
		if err != nil {
			return
		}
		if strings.ContainsFunc(m.String(), func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Errorf("%q is not printable", m)
		}
		written, err := m.Append(nil)
		if err != nil {
			if len(datagram) < maxMessage/2 { // escapes that it lacked may lengthen it
				t.Fatal(err)
			}
			return
		}
		if again, err := Parse(written); err != nil || !reflect.DeepEqual(m, again) {
			t.Errorf("%v came back as %v, %v", m, again, err)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	datagram := unhex(b, extensionVectors[3].hex)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse(datagram); err != nil {
			b.Fatal(err)
		}
	}
}
