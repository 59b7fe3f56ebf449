package mcsip

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The ten messages of tests/fixtures/mcvideo/sip in github.com/nexlin/cims are other people's
// work, so they are not kept here. This test therefore skips in CI too, and runs only by hand.
func TestPublicSampleMessages(t *testing.T) {
	folder := os.Getenv("SIDECAST_SIP_SAMPLES")
	if folder == "" {
		t.Skip("not run, in CI either: the samples may not be committed; set SIDECAST_SIP_SAMPLES to a copy of tests/fixtures/mcvideo/sip from nexlin/cims")
	}
	for name, want := range map[string]string{
		"01_register":                    "token 78",
		"02_publish_affiliation":         "groups [tel:g101 tel:g103] a1-mcv-aff-0001",
		"03_chat_join_invite":            "chat tel:g101; video 40002/97 mc_queueing;mc_priority=5;mc_transmission_ssrc=305419896",
		"04_chat_join_200":               "video 56000/97 mc_queueing;mc_priority=5;mc_transmission_ssrc=2863311530; 30m0s uac",
		"05_prearranged_initiate_invite": "prearranged tel:g103; video 40012/97 mc_priority=5;mc_granted;mc_implicit_request",
		"06_prearranged_initiate_200":    "mc_granted;mc_implicit_request;mc_audio_ssrc=1111638594;mc_video_ssrc=1111638595",
		"07_prearranged_member_invite":   "from tel:+82510002001 in tel:g103; prearranged tel:+82510002002; video 56012/97",
		"08_prearranged_rejoin_invite":   "prearranged tel:g103; video 40022/97",
		"09_reject_404_117":              "warning 117 the group identity",
		"10_reject_404_118":              "warning 118 the group identity",
	} {
		text, err := os.ReadFile(filepath.Join(folder, name+".txt"))
		if err != nil {
			t.Fatal(err)
		}
		m, err := parseDatagram([]byte(strings.NewReplacer("\r\n", "\r\n", "\n", "\r\n").Replace(string(text))))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		body, err := readBody(m)
		info := body.Info
		got := fmt.Sprintf("token %d; from %s in %s; %s %s; ", len(info.AccessToken), info.CallingUser, info.CallingGroup, info.SessionType, info.RequestURI)
		if d := body.SDP; d != nil {
			got += fmt.Sprintf("video %d/%d %v; ", d.Video.Port, d.Video.PayloadType, d.Control)
		}
		if a := body.Affiliation; a != nil {
			got += fmt.Sprintf("groups %v %s; ", a.Groups, a.PublishID)
		}
		interval, refresher := ParseSessionTimer(Header(m, "Session-Expires"))
		code, warning := ParseWarning(Header(m, "Warning"))
		if got += fmt.Sprintf("%v %s; warning %d %s", interval, refresher, code, warning); err != nil || !strings.Contains(got, want) {
			t.Errorf("%s reads as %q, %v; want %q in it", name, got, err, want)
		}
	}
}
