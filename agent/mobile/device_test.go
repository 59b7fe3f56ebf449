package mobile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent"
	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/team/provision"
	"sidecast/internal/wire/avc"
)

func TestMain(m *testing.M) { testlab.Main(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, got any, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(got), want) {
		t.Errorf("got %v, want %s in it", got, want)
	}
}

// app is an Encoder that is stuck in each call until the test has heard it.
type app struct {
	calls  chan string
	broken error
}

func newApp() *app { return &app{calls: make(chan string)} }

func (a *app) Start(t *Target) error { a.calls <- fmt.Sprint("start ", t.Bitrate); return a.broken }
func (a *app) Change(t *Target)      { a.calls <- fmt.Sprint("change ", t.Bitrate) }
func (a *app) RequestKeyframe()      { a.calls <- "key" }
func (a *app) Stop()                 { a.calls <- "stop" }

// await passes over other calls.
func (a *app) await(t testing.TB, want string) {
	t.Helper()
	for limit := time.After(time.Minute); ; {
		select {
		case call := <-a.calls:
			if strings.HasPrefix(call, want) {
				return
			}
		case <-limit:
			t.Fatalf("the app was never told %q", want)
		}
	}
}

// pair starts ana, who has the encoder, and ben, whose framing is the other one.
func pair(t *testing.T, encoder Encoder, lengthPrefixed bool) (ana, ben *Device) {
	testlab.Isolated(t)
	team, folder := provision.NewTeam("crew", "ana", "ben"), t.TempDir()
	team.NoIdentities = true
	issued, err := team.Issue()
	check(t, err)
	_, err = issued.Write(folder)
	check(t, err)
	start := func(name string, encoder Encoder, lengthPrefixed bool) *Device {
		file, err := os.ReadFile(filepath.Join(folder, name+".yaml"))
		check(t, err)
		file = append(file, "\nmicrophone: true\n"...)
		d, err := Start(&Options{Config: file, StateDir: t.TempDir(), Interface: "lo", LengthPrefixed: lengthPrefixed}, encoder)
		check(t, err)
		t.Cleanup(d.Close)
		return d
	}
	return start("ana", encoder, lengthPrefixed), start("ben", nil, !lengthPrefixed)
}

// clip returns parameter sets, and apart from them a keyframe and the picture after it, as phones do.
func clip(t testing.TB) (sets, key, next [][]byte) {
	source, err := capture.Open(t.Context(), "test", capture.Options{Target: capture.Target{Width: 160, Height: 96}})
	check(t, err)
	defer source.Close()
	first, err := source.Read(t.Context())
	check(t, err)
	second, err := source.Read(t.Context())
	check(t, err)
	i := slices.IndexFunc(first.NALUs, isSlice)
	return first.NALUs[:i], first.NALUs[i:], second.NALUs
}

var silence = []byte{0xF8, 0xFF, 0xFE}

func TestFramesCrossBetweenAndroidAndIOS(t *testing.T) {
	sets, key, next := clip(t)
	for _, lengthPrefixed := range []bool{false, true} {
		encoder := newApp()
		ana, ben := pair(t, encoder, lengthPrefixed)
		write := func(nalus [][]byte, micros int64) {
			buffer := ana.framing.join(nalus)
			check(t, ana.WriteVideo(buffer, micros))
			clear(buffer)
		}
		lease, err := ana.Hold(`{"group": "crew"}`)
		check(t, err)
		encoder.await(t, "start")
		write(sets, 0)
		contains(t, lease.Outcome(), `"text":"transmitting in crew`)
		encoder.await(t, "key") // from here on the app is stuck, which must hold up nothing

		const uptime = 86_400_000_000
		write(key, uptime)
		stream := ben.Watch("crew", "ana")
		read := func() *Frame {
			lease.Renew()
			frame, err := stream.Next()
			if frame == nil {
				t.Fatalf("the stream ended: %v", err)
			}
			return frame
		}
		first := read()
		if !first.Key || !bytes.Equal(first.Data, ben.framing.join(slices.Concat(sets, key))) {
			t.Errorf("the first frame is not the keyframe with its parameter sets: %+v", first)
		}
		write(next, uptime+40_000)
		if f := read(); f.Key || f.Micros-first.Micros != 40_000 || !bytes.Equal(f.Data, ben.framing.join(next)) {
			t.Errorf("the second frame is %+v", f)
		}
		check(t, ana.WriteSound(silence, uptime+60_000))
		if f := read(); !f.Sound || !bytes.Equal(f.Data, silence) {
			t.Errorf("the sound is %+v", f)
		}
		contains(t, ana.WriteSound(silence, 60_000), "one clock")
		contains(t, ben.Status(), `"transmitters":["sip:ana@`)
		contains(t, ben.Command("transmit", `{"source": "test"}`), `"reason":"limit-reached"`)

		lease.End()
		if f, err := stream.Next(); f != nil || err != nil {
			t.Errorf("after the end come %+v and %v", f, err)
		}
		ana.Close()
		encoder.await(t, "stop")
	}
}

func TestEventsResumeAndWaitsEnd(t *testing.T) {
	ana, _ := pair(t, nil, false)
	contains(t, ana.Command("query", ""), `"text"`)
	testlab.Eventually(t, "ben's answer", func() bool { return strings.Contains(ana.Peers(), `"name":"ben"`) })
	contains(t, ana.Command("alert", ""), `"group":"crew"`)
	stream, waiting := ana.Watch("", ""), ana.Events(1<<40)
	time.AfterFunc(10*time.Millisecond, func() { stream.Close(); waiting.Close() })
	if f, err := stream.Next(); f != nil || err != nil {
		t.Errorf("a closed stream gives %+v and %v", f, err)
	}
	for waiting.Next() != "" {
	}
	ana.Close()
	var last agent.Event
	var types []agent.EventType
	for text := ana.Events(0).Next(); text != ""; text = ana.Events(int64(last.Seq)).Next() {
		check(t, json.Unmarshal([]byte(text), &last))
		if types = append(types, last.Type); last.Seq != uint64(len(types)) {
			t.Fatalf("event %d is %s", len(types), text)
		}
	}
	contains(t, types, "alert")
}

func TestBadInputIsExplained(t *testing.T) {
	sets, key, _ := clip(t)
	encoder := newApp()
	encoder.broken = errors.New("the camera is in use")
	android, ios := pair(t, encoder, false)
	_, noOptions := Start(nil, nil)
	_, badHold := android.Hold("{")
	_, badName := android.Watch("", "nobody").Next()
	lease, err := android.Hold("")
	check(t, err)
	encoder.await(t, "start")
	contains(t, lease.Outcome(), "the camera is in use")
	contains(t, noOptions, "need Config and StateDir")
	contains(t, badHold, "not a valid transmit command")
	contains(t, badName, "nobody")
	contains(t, android.Command("dance", ""), `"kind":"invalid"`)
	contains(t, android.Command("transmit", `{"source": "exec:true"}`), "only from the configuration")
	contains(t, android.Reconfigure([]byte("{")), "the member's file")
	contains(t, android.WriteVideo(ios.framing.join(sets), 0), "set LengthPrefixed")
	contains(t, ios.WriteVideo(android.framing.join(sets), 0), "unset LengthPrefixed")
	contains(t, ios.WriteVideo(nil, 0), "0 NAL units")
	contains(t, android.WriteVideo(make([]byte, maxPicture+1), 0), "the most is")
	contains(t, android.WriteVideo(avc.AppendAnnexB(nil, key), 0), "SPS and PPS")
	contains(t, android.WriteSound(nil, 0), "0 bytes")
	contains(t, android.WriteSound([]byte{0xFB, 0x3F}, 0), "not an Opus packet")
	contains(t, android.WriteSound(silence, -1), "negative")
	check(t, android.WriteSound([]byte("AOPUSHDR"), -1))
}
