// Package rtspin plays one RTSP connection and yields its pictures and sound.
package rtspin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtp"

	"sidecast/capture/internal/demux"
)

// Conn is a connection that is playing.
type Conn struct {
	Contents demux.Contents
	client   *gortsplib.Client
}

// Dial connects and starts playing. deliver is called, never concurrently, with
// each sample from the first keyframe on, which has PTS 0. timeout bounds each
// request and any silence.
func Dial(ctx context.Context, u *base.URL, timeout time.Duration, deliver func(demux.Sample)) (*Conn, error) {
	// TCP first: it loses nothing on a Wi-Fi hop, and needs no open ports.
	c, err := dial(ctx, u, gortsplib.ProtocolTCP, timeout, deliver)
	status, _ := errors.AsType[liberrors.ErrClientBadStatusCode](err)
	switch status.Code {
	case base.StatusUnsupportedTransport:
		return dial(ctx, u, gortsplib.ProtocolUDP, timeout, deliver)
	case base.StatusUnauthorized:
		return nil, errors.New("the camera refused the user name or password")
	}
	return c, err
}

func dial(ctx context.Context, u *base.URL, protocol gortsplib.Protocol, timeout time.Duration, deliver func(demux.Sample)) (*Conn, error) {
	c := &Conn{client: &gortsplib.Client{
		Scheme: u.Scheme, Host: u.Host, Protocol: &protocol, UserAgent: "sidecast",
		ReadTimeout: timeout, WriteTimeout: timeout,
		// The defaults print. Losses show in the sequence numbers.
		OnPacketsLost: func(uint64) {}, OnDecodeError: func(error) {}, OnTransportSwitch: func(error) {},
	}}
	if err := c.client.Start(); err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, c.client.Close)()
	if err := c.play(u, deliver); err != nil {
		c.client.Close()
		return nil, errors.Join(ctx.Err(), err)
	}
	return c, nil
}

func (c *Conn) play(u *base.URL, deliver func(demux.Sample)) error {
	session, _, err := c.client.Describe(u)
	if err != nil {
		return err
	}
	var h264 *format.H264
	video := session.FindFormat(&h264)
	if video == nil {
		if codec := codecOf(session, description.MediaTypeVideo); codec != "" {
			return fmt.Errorf("the video is %s; set the camera to H.264", codec)
		}
		return errors.New("the stream has no video")
	}
	r := newReceiver(deliver, h264.SPS, h264.PPS)
	if _, err := c.client.Setup(session.BaseURL, video, 0, 0); err != nil {
		return err
	}
	c.client.OnPacketRTP(video, h264, func(p *rtp.Packet) { r.video(p, time.Now()) })

	var opus *format.Opus
	if sound := session.FindFormat(&opus); sound != nil && opus.ChannelCount <= 2 {
		if _, err := c.client.Setup(session.BaseURL, sound, 0, 0); err != nil {
			return err
		}
		c.client.OnPacketRTP(sound, opus, func(p *rtp.Packet) { r.sound(p, time.Now()) })
		c.Contents.Opus = true
	} else {
		c.Contents.OtherSound = codecOf(session, description.MediaTypeAudio)
	}
	_, err = c.client.Play(nil)
	return err
}

func codecOf(session *description.Session, kind description.MediaType) string {
	for _, m := range session.Medias {
		if m.Type == kind && len(m.Formats) > 0 {
			return codecName(m.Formats[0])
		}
	}
	return ""
}

// codecName uses none of the camera's own words, as it is shown to the user.
func codecName(f format.Format) string {
	switch f.(type) {
	case *format.H265:
		return "H.265"
	case *format.MJPEG:
		return "MJPEG"
	case *format.MPEG4Audio, *format.MPEG4AudioLATM:
		return "AAC"
	case *format.G711:
		return "G.711"
	}
	return "unsupported"
}

// Wait returns why the connection ended. It ends it when ctx does.
func (c *Conn) Wait(ctx context.Context) error {
	defer context.AfterFunc(ctx, c.client.Close)()
	if err := c.client.Wait(); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return errors.New("the camera closed the connection")
}
