package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"sidecast/internal/lab/testlab"
)

// A rival is a GStreamer pipeline for each end.
type rival struct{ send, receive string }

const (
	gstGroup = "239.255.9.1"
	gstKey   = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b"
	gstPay   = "qtdemux ! h264parse ! rtph264pay config-interval=-1 ssrc=0 ! "
	gstCaps  = "media=video,clock-rate=90000,encoding-name=H264,payload=96"
	gstDepay = " ! rtpjitterbuffer latency=200 ! rtph264depay ! video/x-h264,stream-format=byte-stream,alignment=au ! fdsink sync=false"
)

func gstSink(port int) string {
	return fmt.Sprintf("udpsink host=%s port=%d multicast-iface=eth0 auto-multicast=false", gstGroup, port)
}

func gstSource(port int, caps string) string {
	return fmt.Sprintf("udpsrc address=%s port=%d multicast-iface=eth0 buffer-size=1048576 caps=%s", gstGroup, port, caps)
}

var (
	gstSRTP = rival{
		send: gstPay + "srtpenc key=" + gstKey + " rtp-cipher=aes-128-gcm rtp-auth=null rtcp-cipher=aes-128-gcm rtcp-auth=null ! " + gstSink(5000),
		receive: gstSource(5000, "application/x-srtp,"+gstCaps+",ssrc=(uint)0,srtp-key=(buffer)"+gstKey+
			",srtp-cipher=aes-128-gcm,srtp-auth=(string)null,srtcp-cipher=aes-128-gcm,srtcp-auth=(string)null") + " ! srtpdec" + gstDepay,
	}
	// gstParity is SMPTE 2022-1, five rows by five columns, unprotected.
	gstParity = rival{
		send: gstPay + "rtpst2022-1-fecenc name=fec rows=5 columns=5 ! " + gstSink(5000) +
			" fec.fec_0 ! " + gstSink(5002) + " async=false sync=false fec.fec_1 ! " + gstSink(5004) + " async=false sync=false",
		receive: gstSource(5000, "application/x-rtp,"+gstCaps) + " ! rtpst2022-1-fecdec name=fec" + gstDepay +
			" " + gstSource(5002, "application/x-rtp") + " ! fec.fec_0 " + gstSource(5004, "application/x-rtp") + " ! fec.fec_1",
	}
)

// A gstRun is a rival at work on a network of its own.
type gstRun struct {
	source    *testlab.Host
	sender    process
	receivers []process
	screens   []*screen
}

func (l *lab) startRival(r rival, c *clip, receivers int, loss float64) (run gstRun) {
	testlab.Need(l, "gst-launch-1.0")
	launch := func(host *testlab.Host, pipeline []string, output io.Writer) process {
		cmd := host.Command("gst-launch-1.0", append([]string{"-q"}, pipeline...)...)
		cmd.Stdout = output
		l.must(cmd.Start())
		l.Cleanup(func() {
			_ = cmd.Process.Kill()
			_ = cmd.Wait()
		})
		return process{l, cmd.Process.Pid}
	}
	network := testlab.NewNetwork(l)
	for i := range receivers {
		host, s := network.Host(fmt.Sprint("r", i)), new(screen)
		host.SetLoss(loss)
		run.receivers, run.screens = append(run.receivers, launch(host, strings.Fields(r.receive), s)), append(run.screens, s)
		testlab.Eventually(l, "GStreamer to join the group", func() bool { return strings.Contains(host.Run("ip", "maddr"), gstGroup) })
	}
	run.source = network.Host("s")
	run.source.SetMaxSegments(1)
	time.Sleep(500 * time.Millisecond)
	run.sender = launch(run.source, append([]string{"filesrc", "location=" + c.mp4, "!"}, strings.Fields(r.send)...), nil)
	return run
}
