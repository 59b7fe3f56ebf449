package media

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"sidecast/internal/media/airtime"
)

// These vectors follow "The repair port" in docs/protocol/repair.md. Older devices send and expect
// these very octets, so they never change.

func octets(t *testing.T, fields string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(fields, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func sameOctets(t *testing.T, got []byte, fields string) {
	t.Helper()
	if string(got) != string(octets(t, fields)) {
		t.Errorf("got %x, want %s", got, fields)
	}
}

const laterFields = " ffff"

func TestRepairPortNumbersAreAsDocumented(t *testing.T) {
	sameOctets(t, []byte{typeDownstream, typeFeedback, wireVersion}, "7e 7f 01")
	sameOctets(t, []byte{byte(kindVideoParity), byte(kindAudioParity), byte(kindStatus), byte(kindFeedback)}, "01 02 03 04")
	sameOctets(t, []byte{byte(statusYoung), byte(statusEnded), byte(statusEncoder), byte(statusAudio), byte(statusKey), byte(statusRepair)}, "01 02 04 08 10 20")
	sameOctets(t, []byte{byte(feedbackEcho), byte(feedbackWantStatus), byte(feedbackWantKey), byte(feedbackMeasured), byte(feedbackEntering)}, "01 02 04 08 10")
}

func TestStatusVector(t *testing.T) {
	const vector = "38 0019 0004 1200 1100 1234 0020 0045 a1a2a3a4 b1b2b3b4 c1c2c3c4"
	want := status{
		flags: statusAudio | statusKey | statusRepair, roundTrip: 25 * time.Millisecond, receivers: 4, key: 0x1200,
		video: extent{0x1100, 0x1234}, audio: extent{0x20, 0x45}, audioSSRC: 0xa1a2a3a4, videoTime: 0xb1b2b3b4, audioTime: 0xc1c2c3c4,
	}
	sameOctets(t, want.append(nil), vector)
	if got, ok := parseStatus(octets(t, vector+laterFields)); !ok || got != want {
		t.Errorf("read as %+v, %v", got, ok)
	}
}

func TestFeedbackVector(t *testing.T) {
	const vector = "09 07 33 000c 003d0900 1230 02 0502 0040 00"
	want := feedback{
		flags: feedbackEcho | feedbackMeasured, report: report{serial: 7, loss: 0.2, queueing: 12 * time.Millisecond, rate: 4e6},
		video: need{first: 0x1230}, audio: need{first: 0x40},
	}
	for _, missing := range []int{0, 2, 9} {
		want.video.mark(missing)
	}
	sameOctets(t, want.append(nil), vector)
	if got, ok := parseFeedback(octets(t, vector+laterFields)); !ok || got != want {
		t.Errorf("read as %+v, %v", got, ok)
	}
}

func TestParityVector(t *testing.T) {
	const symbol = "e6eb00dcd8737360d1" // row 5 of 0003 00015f90 aabbcc and 8002 00015f90 ddee00
	sum := make([]byte, 9)
	new(coder).add(sum, 5, 0, &piece{timestamp: 90000, body: octets(t, "aabbcc")})
	new(coder).add(sum, 5, 1, &piece{timestamp: 90000, body: octets(t, "ddee"), marker: true})
	sameOctets(t, sum, symbol)
	got, ok := parseParity(octets(t, "1230 02 05"+symbol))
	if !ok || got.first != 0x1230 || got.count != 2 || got.row != 5 {
		t.Errorf("read as %+v, %v", got, ok)
	}
	sameOctets(t, got.symbol, symbol)
}

func TestStampAndReceiptVectors(t *testing.T) {
	news := status{stamp: stamp{0xc001, true, airtime.Transmitter{Rank: airtime.Rank{Urgency: 2, Priority: 100}, Demand: 0.5}}}
	sameOctets(t, news.append(nil)[statusSize:], "01 01 c001 02 64 40")
	if got, ok := parseStatus(append(news.append(nil), octets(t, laterFields)...)); !ok || got != news {
		t.Errorf("read as %+v, %v", got, ok)
	}
	f := feedback{receipt: receipt{0xc002, 0xa1a2a3a4, reading{7, 2000 * costUnit}, reading{9, 90 * costUnit}}}
	sameOctets(t, f.append(nil)[reportSize+6:], "01 c002 a1a2a3a4 07 07d0 09 005a")
	if got, ok := parseFeedback(append(f.append(nil), octets(t, laterFields)...)); !ok || got != f {
		t.Errorf("read as %+v, %v", got, ok)
	}
}

func TestProbeVector(t *testing.T) {
	const vector = "07 02 04 01 a1a2a3a4"
	want := probe{serial: 7, index: 2, count: 4, urgent: true, token: 0xa1a2a3a4}
	sameOctets(t, append([]byte{byte(kindProbe)}, want.append(nil)...), "05 "+vector)
	if got, ok := parseProbe(octets(t, vector+laterFields)); !ok || got != want {
		t.Errorf("read as %+v, %v", got, ok)
	}
}

// The kernel's stamps are of another clock than ours, so a later packet can seem the earlier.
func TestTrainThatSeemsToArriveBackwardsHasNoNegativeSpacing(t *testing.T) {
	var arrived train
	for i := range multicastTrain {
		arrived.add(time.Second-time.Duration(i), probe{index: i, count: multicastTrain}, 0)
	}
	if arrived.spacing() != 0 {
		t.Errorf("the spacing is %v", arrived.spacing())
	}
}
