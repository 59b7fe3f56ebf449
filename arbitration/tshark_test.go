package arbitration_test

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	. "sidecast/arbitration"
	"sidecast/internal/lab/testlab"
)

var dissector = flag.String("dissector", "", "path of mcvideo.lua from Alea-SRL/MCPTT-Wireshark-Dissector, to check fields too")

// everyOffNetworkMessage is a run with every message and extension that a machine sends.
func everyOffNetworkMessage(t *testing.T) (sent []Message) {
	for _, config := range []Config{{MaxLength: time.Minute}, self} {
		tm := newTeam(t, config, 1, crowd(3)...)
		sent = append(sent, tm.sentDuring(func() {
			tm.devices[0].join()
			inTurn(tm.devices, 2, 1, 3)
			tm.devices[1].ask(Request{Anyway: true})
			tm.wait(time.Second)
			tm.devices[0].ask(Request{Type: Emergency})
			tm.wait(time.Second)
			tm.wantRest()
		})...)
	}
	return sent
}

// capture wraps each message in UDP and IPv4, as a pcap file of raw IP.
func capture(t *testing.T, messages []Message) []byte {
	file := unhex(t, "a1b2c3d4 00020004 00000000 00000000 0000ffff 00000065")
	for _, m := range messages {
		packet, err := m.Append(unhex(t, "45000000 00000000 01110000 c0000201 efff0001 13881388 00000000"), SSRCFields14And24)
		if err != nil {
			t.Fatal(err)
		}
		binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
		binary.BigEndian.PutUint16(packet[24:], uint16(len(packet)-20))
		for _, word := range []int{0, 0, len(packet), len(packet)} {
			file = binary.BigEndian.AppendUint32(file, uint32(word))
		}
		file = append(file, packet...)
	}
	return file
}

func TestWiresharkReadsOurMessages(t *testing.T) {
	testlab.Need(t, "tshark")
	messages := everyOffNetworkMessage(t)
	tshark := exec.Command("tshark", "-n", "-r", "-", "-d", "udp.port==5000,rtcp", "-O", "rtcp,mcvideo_0,mcvideo_1")
	if *dissector != "" {
		tshark.Args = append(tshark.Args, "-V", "-X", "lua_script:"+*dissector)
	}
	tshark.Stdin = bytes.NewReader(capture(t, messages))
	output, err := tshark.Output()
	frames := strings.Split(strings.TrimSpace(string(output)), "\n\n")
	if err != nil || len(frames) != len(messages) {
		t.Fatalf("tshark shows %d frames of %d: %v", len(frames), len(messages), err)
	}
	for i, m := range messages {
		want := []string{"length check: OK", fmt.Sprintf("Name (ASCII): MCV%d", m.Kind>>4), fmt.Sprintf("(%d)", m.SSRC)}
		if *dissector != "" {
			want = append(want, m.User, m.Transmitter)
			if m.VideoSSRC.Present {
				want = append(want, fmt.Sprint(m.AudioSSRC.Value), fmt.Sprint(m.VideoSSRC.Value))
			}
		}
		for _, text := range want {
			if !strings.Contains(frames[i], text) || strings.Contains(frames[i], "Expert Info (Error") {
				t.Fatalf("%v\nshould show %q and no error:\n%s", m, text, frames[i])
			}
		}
	}
}
