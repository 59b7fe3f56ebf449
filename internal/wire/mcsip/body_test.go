package mcsip

import (
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"sidecast/arbitration"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
)

func wholeBody() Body {
	return Body{
		SDP: new(sdp.At(netip.MustParseAddr("192.0.2.1"), 4000)),
		Info: Info{AccessToken: "t", SessionType: Prearranged, RequestURI: "sip:crew@x", CallingUser: "sip:ana@x", CallingGroup: "sip:crew@x",
			Emergency: True, Alert: False, Broadcast: true, Organization: "Fire & <Rescue>", OriginatedBy: "sip:ben@x", ClientID: "urn:uuid:1"},
		Targets:     []string{"sip:ben@x", `sip:"cy"@x`},
		Affiliation: &Affiliation{Member: "sip:ana@x", ClientID: "urn:uuid:1", Groups: []string{"sip:crew@x"}, Confirmed: true, PublishID: "7"},
		Settings:    &Settings{ClientID: "urn:uuid:1", Manual: true},
		MIKEY:       []byte{1, 26, '\r', '\n', '-', '-', 0},
	}
}

func TestBodyRoundTrips(t *testing.T) {
	for _, want := range []Body{{}, wholeBody(), {Info: Info{SessionType: AdHoc, Emergency: True, EndToEnd: true, KeyGroup: "sip:crew@x"}}} {
		if got, err := ParseBody(want.Marshal()); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v came back as %+v, %v", want, got, err)
		}
	}
}

func TestInfoHasTheSchemasElementsInOrder(t *testing.T) {
	text := string(Info{SessionType: Chat, RequestURI: "sip:crew@x", Alert: True, ClientID: "c"}.marshal())
	want := `<mcvideoinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"><mcvideo-Params><session-type>chat</session-type>` +
		`<mcvideo-request-uri type="Normal"><mcvideoURI>sip:crew@x</mcvideoURI></mcvideo-request-uri>` +
		`<alert-ind type="Normal"><mcvideoBoolean>true</mcvideoBoolean></alert-ind>` +
		`<mcvideo-client-id type="Normal"><mcvideoString>c</mcvideoString></mcvideo-client-id></mcvideo-Params></mcvideoinfo>`
	if !strings.HasSuffix(text, want) {
		t.Errorf("got %s", text)
	}
}

func TestLocationIsCodedAsInTS23032(t *testing.T) {
	text := string(marshalLocation(service.Location{Latitude: -45, Longitude: -90}))
	if strings.Count(text, "<threebytes>12582912</threebytes>") != 2 { // 0xc00000, either way
		t.Errorf("got %s", text)
	}
	rapid.Check(t, func(t *rapid.T) {
		want := service.Location{Latitude: rapid.Float64Range(-90, 90).Draw(t, "latitude"), Longitude: rapid.Float64Range(-180, 179.9999).Draw(t, "longitude")}
		got := parseLocation(marshalLocation(want))
		if got == nil || math.Abs(got.Latitude-want.Latitude) > latitudeStep || math.Abs(got.Longitude-want.Longitude) > longitudeStep ||
			*parseLocation(marshalLocation(*got)) != *got {
			t.Fatalf("%v came back as %v", want, got)
		}
	})
}

func TestMalformedBodyIsNamedButNotQuoted(t *testing.T) {
	contentType, data := wholeBody().Marshal()
	for _, c := range []struct{ contentType, data, want string }{
		{contentType, string(data[:len(data)-40]), "multipart body is malformed"},
		{infoType, "<mcvideoinfo/>", "mcvideo-info+xml body is malformed"},
		{"", "x", "Content-Type is malformed"},
		{"multipart/mixed;boundary=b", strings.Repeat("--b\r\n\r\nx\r\n", 20) + "--b--\r\n", "more than 12 parts"},
	} {
		if _, err := ParseBody(c.contentType, []byte(c.data)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestTextCannotLeaveItsHeader(t *testing.T) {
	value := Warning("x", WarnKey, "a \"b\\\"\r\nVia: evil")[0].Value()
	if code, text := ParseWarning(value); code != WarnKey || text != "a \"b\\\"  Via: evil" {
		t.Errorf("%q came back as %d, %q", value, code, text)
	}
}

func TestControlIsSealedAndTiedToItsCall(t *testing.T) {
	csk, _ := keys.NewCSK(nil)
	client, server := sdp.Control{TransmissionSSRC: 1}, sdp.Control{TransmissionSSRC: 2}
	datagram, err := newRig(t, nil).NewControl(&csk, client, server, 0).Seal(arbitration.Message{Kind: arbitration.TransmissionRequest})
	if err != nil || strings.Contains(string(datagram), "MCV0") {
		t.Fatalf("sealed as %q, %v", datagram, err)
	}
	receiver := newRig(t, nil).NewControl(&csk, server, client, 0)
	if messages, err := receiver.Open(datagram); err != nil || len(messages) != 1 {
		t.Errorf("opened as %v, %v", messages, err)
	}
	for name, c := range map[string]*Control{"again": receiver, "in another call": newRig(t, nil).NewControl(&csk, sdp.Control{TransmissionSSRC: 3}, client, 0)} {
		if messages, _ := c.Open(datagram); len(messages) != 0 {
			t.Errorf("it opened %s", name)
		}
	}
}

// FuzzBody covers the multipart, info, list, presence, settings, location and MIKEY parsers.
func FuzzBody(f *testing.F) {
	whole := wholeBody()
	whole.Location = &service.Location{Latitude: 1, Longitude: 2}
	contentType, data := whole.Marshal()
	f.Add(contentType, data)
	for _, p := range whole.parts() {
		f.Add(p.mediaType, p.data)
	}
	f.Fuzz(func(t *testing.T, contentType string, data []byte) {
		body, err := ParseBody(contentType, data)
		if err != nil {
			return
		}
		if body.Location != nil && body.Location.Validate() != nil {
			t.Errorf("the location is %v", body.Location)
		}
		body.SDP = nil // has a fuzz target of its own
		if again, err := ParseBody(body.Marshal()); err != nil || again.Info.CallType() != body.Info.CallType() || len(again.Targets) != len(body.Targets) {
			t.Errorf("%+v came back as %+v, %v", body, again, err)
		}
	})
}

func FuzzHeaders(f *testing.F) {
	for _, seed := range []string{`399 x "110 user \"declined\""`, "1800;refresher=uas", "sip:ana@[::1]:5060;transport=tcp"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		code, text := ParseWarning(value)
		if again, _ := ParseWarning(Warning("x", code, text)[0].Value()); code != 0 && again != code {
			t.Errorf("the code %d came back as %d", code, again)
		}
		if interval, _ := ParseSessionTimer(value); interval < 0 || interval%time.Second != 0 {
			t.Errorf("the interval is %v", interval)
		}
		if uri, err := ParseURI(value); err == nil && strings.ContainsAny(uri.String(), "\r\n") {
			t.Errorf("the URI is %q", uri.String())
		}
	})
}
