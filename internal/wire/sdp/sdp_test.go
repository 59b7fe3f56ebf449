package sdp

import (
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

func samples() []Description {
	private := At(netip.MustParseAddr("fe80::1"), 40000)
	private.Direction, private.Secure, private.MIKEY = SendOnly, true, []byte{1, 26, 5}
	private.Video.RTCP = 41000
	private.Control = Control{Queueing: true, Priority: 5, ReceptionPriority: 3, Granted: true,
		ImplicitRequest: true, AudioSSRC: 1, VideoSSRC: 1 << 31, TransmissionSSRC: 7}
	return []Description{At(netip.MustParseAddr("239.255.7.1"), 5004), At(netip.MustParseAddr("ff02::7"), 5004), private}
}

func TestDescriptionRoundTrips(t *testing.T) {
	for _, want := range samples() {
		got, err := Parse(want.String())
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s\nparsed as %+v, %v", want, got, err)
		}
	}
}

func TestGroupDescriptionHasTheStandardLines(t *testing.T) {
	text := samples()[0].String()
	for _, line := range []string{"s=-", "c=IN IP4 239.255.7.1/255", "m=audio 5004 RTP/AVP 97", "i=audio component of MCVideo",
		"m=video 5006 RTP/AVP 96", "i=video component of MCVideo", "m=application 5008 udp MCVideo"} {
		if !strings.Contains(text, "\r\n"+line+"\r\n") {
			t.Errorf("no line %q in\n%s", line, text)
		}
	}
}

const foreign = `v=0
o=- 1 1 IN IP4 192.0.2.1
s=-
c=IN IP4 192.0.2.1
t=0 0
m=audio 6000 RTP/AVP 99
a=rtpmap:99 AMR-WB/16000
m=video 6002 RTP/AVP 100 101
a=rtpmap:100 H265/90000
a=rtpmap:101 h264/90000
m=application 6004 udp MCVideo
a=fmtp:MCVideo mc_queueing:mc_priority=9:mc_unknown`

func TestForeignOfferKeepsItsVideo(t *testing.T) {
	got, err := Parse(foreign)
	want := Description{Address: netip.MustParseAddr("192.0.2.1"), Video: Track{Port: 6002, PayloadType: 101},
		ControlPort: 6004, Control: Control{Queueing: true, Priority: 9}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := Parse(strings.ReplaceAll(foreign, "h264", "VP8")); !errors.Is(err, ErrNoVideo) {
		t.Errorf("an offer without H.264 gave %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(foreign)
	for _, d := range samples() {
		f.Add(d.String())
	}
	f.Fuzz(func(t *testing.T, text string) {
		d, err := Parse(text)
		if err != nil {
			return
		}
		if again, err := Parse(d.String()); len(text) < maxSize/2 && (err != nil || again.Video != d.Video || again.Address != d.Address) {
			t.Errorf("%+v came back as %+v, %v", d, again, err)
		}
	})
}
