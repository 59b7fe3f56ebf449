//go:build linux

package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/lab/testlab"
)

// A rival is a GStreamer pipeline for each end.
type rival struct{ send, receive string }

const (
	gstGroup    = "239.255.9.1"
	gstKey      = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b"
	gstPay      = "rtph264pay config-interval=-1 ssrc=0 ! "
	gstProtect  = "srtpenc key=" + gstKey + " rtp-cipher=aes-128-gcm rtp-auth=null rtcp-cipher=aes-128-gcm rtcp-auth=null ! "
	gstCaps     = "media=video,clock-rate=90000,encoding-name=H264,payload=96"
	gstPictures = "video/x-h264,stream-format=byte-stream,alignment=au"
	gstDepay    = " ! rtpjitterbuffer latency=200 ! rtph264depay ! " + gstPictures + " ! fdsink sync=false"
)

func gstSink(port int) string {
	return fmt.Sprintf("udpsink host=%s port=%d multicast-iface=eth0 auto-multicast=false", gstGroup, port)
}

func gstSource(address string, port int, caps string) string {
	return fmt.Sprintf("udpsrc address=%s port=%d multicast-iface=eth0 buffer-size=1048576 caps=%s", address, port, caps)
}

func gstReceiveSRTP(address string) string {
	return gstSource(address, 5000, "application/x-srtp,"+gstCaps+",ssrc=(uint)0,srtp-key=(buffer)"+gstKey+
		",srtp-cipher=aes-128-gcm,srtp-auth=(string)null,srtcp-cipher=aes-128-gcm,srtcp-auth=(string)null") + " ! srtpdec" + gstDepay
}

var (
	gstSRTP = rival{send: gstPay + gstProtect + gstSink(5000), receive: gstReceiveSRTP(gstGroup)}
	// gstParity is SMPTE 2022-1, five rows by five columns, unprotected.
	gstParity = rival{
		send: gstPay + "rtpst2022-1-fecenc name=fec rows=5 columns=5 ! " + gstSink(5000) +
			" fec.fec_0 ! " + gstSink(5002) + " async=false sync=false fec.fec_1 ! " + gstSink(5004) + " async=false sync=false",
		receive: gstSource(gstGroup, 5000, "application/x-rtp,"+gstCaps) + " ! rtpst2022-1-fecdec name=fec" + gstDepay +
			" " + gstSource(gstGroup, 5002, "application/x-rtp") + " ! fec.fec_0 " + gstSource(gstGroup, 5004, "application/x-rtp") + " ! fec.fec_1",
	}
)

// A gstRun is a rival at work on a network of its own.
type gstRun struct {
	source    *testlab.Host
	sender    process
	receivers []process
}

func (l *lab) launchRival(host *testlab.Host, input io.Reader, output io.Writer, pipeline string, before ...string) process {
	testlab.Need(l, "gst-launch-1.0")
	cmd := host.Command("gst-launch-1.0", slices.Concat([]string{"-q"}, before, strings.Fields(pipeline))...)
	cmd.Stdin, cmd.Stdout = input, output
	l.must(cmd.Start())
	l.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return process{l, cmd.Process.Pid}
}

func (l *lab) launchRivalReceiver(host *testlab.Host, output io.Writer, pipeline string) process {
	p := l.launchRival(host, nil, output, pipeline)
	testlab.Eventually(l, "GStreamer to listen", func() bool { return host.Run("ss", "-Hlun") != "" })
	return p
}

// startRival plays the clip's file over a bridge, to a receiver for each output.
func (l *lab) startRival(r rival, c *clip, loss float64, outputs ...io.Writer) (run gstRun) {
	network := testlab.NewNetwork(l)
	for i, output := range outputs {
		host := network.Host(fmt.Sprint("r", i))
		host.SetLoss(loss)
		run.receivers = append(run.receivers, l.launchRivalReceiver(host, output, r.receive))
	}
	run.source = network.Host("s")
	run.source.SetMaxSegments(1)
	time.Sleep(rivalStart)
	run.sender = l.launchRival(run.source, nil, nil, "! qtdemux ! h264parse ! "+r.send, "filesrc", "location="+c.mp4)
	return run
}

// rivalStart is time for a pipeline to begin playing.
const rivalStart = 500 * time.Millisecond

// performRival plays a scene with SRTP from GStreamer, as multicast or as a copy for each receiver.
func performRival(l *lab, t *take, copies bool) {
	source := t.channel.Host("s")
	hosts := []*testlab.Host{source}
	var clients []string
	for i := range t.receivers {
		host, f := t.channel.Host(fmt.Sprint("r", i)), &feed{to: 1 + i, screen: new(screen)}
		address := gstGroup
		if copies {
			address = host.IPv4.String()
			// As our team meets before the loss begins, so do these. A lost ARP request costs a second.
			source.IP("neigh add %s dev eth0 use", address)
		}
		l.launchRivalReceiver(host, f.screen, gstReceiveSRTP(address))
		hosts, t.feeds, clients = append(hosts, host), append(t.feeds, f), append(clients, address+":5000")
	}
	sink := gstSink(5000)
	if copies {
		sink = "multiudpsink clients=" + strings.Join(clients, ",")
	}

	// Each read of this socket is one picture, so no parser holds a picture back until the next begins.
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	l.must(err)
	ours, theirs := os.NewFile(uintptr(pair[0]), "pictures"), os.NewFile(uintptr(pair[1]), "pictures")
	defer ours.Close()
	l.launchRival(source, theirs, nil, "fdsrc blocksize=1000000 do-timestamp=true ! "+gstPictures+" ! "+gstPay+gstProtect+sink+" sync=false async=false")
	l.must(theirs.Close())
	time.Sleep(2 * rivalStart)
	for _, h := range hosts {
		h.SetLoss(t.lossPercent / 100)
	}
	left := make(chan []time.Time, 1)
	go func() { left <- t.clip.play(ours, len(t.clip.pictures)) }()
	t.measure(l.length, func(time.Duration) {})
	t.left = append(t.left, <-left)
}
