package capture

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"sidecast/capture/internal/demux"
	"sidecast/capture/internal/rtspin"
)

const (
	// smallMark comes before the path of a camera's smaller stream. No RTSP address has a fragment.
	smallMark      = "#small="
	reconnectDelay = 200 * time.Millisecond
	// rtspBacklog holds a few seconds of frames, for the time from Open to the
	// first Read. When it is full the camera's connection waits.
	rtspBacklog = 256
)

// rtsp plays a camera's stream, and joins each new connection to the old timeline.
type rtsp struct {
	*live
	url     *base.URL
	timeout time.Duration
	queue   chan Frame
	trouble atomic.Pointer[error] // why the last connection ended or failed
	splice  splice
}

func parseURL(text string) (spec, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	name := scheme + "://..."
	if s := strings.ToLower(scheme); s != "rtsp" && s != "rtsps" {
		return spec{name: name}, fmt.Errorf("%q addresses are not supported; use rtsp://, or exec: with ffmpeg", scheme)
	}
	rest, smallPath, hasSmall := strings.Cut(rest, smallMark)
	// The parser's own errors quote the address, password and all. An @ past
	// the host is most likely the end of a password with a slash in it.
	u, err := base.ParseURL(strings.ToLower(scheme) + "://" + rest)
	if err != nil || u.Host == "" || u.User == nil && strings.Contains(rest+smallPath, "@") {
		return spec{name: name}, errors.New("the RTSP address is malformed; write rtsp://USER:PASSWORD@HOST:PORT/PATH, with special characters as %XX")
	}
	// Some cameras take their password in the path or the query.
	shown := url.URL{Scheme: u.Scheme, Host: u.Host}
	if !strings.ContainsAny(u.Path, "=@") {
		shown.Path = u.Path
	}
	if !hasSmall {
		return spec{shown.String(), func(ctx context.Context, name string, o Options) (Source, error) {
			return openRTSP(ctx, name, u, o)
		}}, nil
	}
	small, err := base.ParseURL("rtsp://camera" + smallPath)
	if err != nil || !strings.HasPrefix(smallPath, "/") {
		return spec{name: shown.String()}, errors.New("the small stream is a path on the same camera, as in rtsp://HOST/main" + smallMark + "/sub")
	}
	small.Scheme, small.User, small.Host = u.Scheme, u.User, u.Host
	streams := [...]*base.URL{mainStream: u, smallStream: small}
	return spec{shown.String(), func(ctx context.Context, name string, o Options) (Source, error) {
		return openTwoStreams(ctx, name, o, func(ctx context.Context, stream int) (*live, error) {
			return openRTSP(ctx, name, streams[stream], o)
		})
	}}, nil
}

func openRTSP(ctx context.Context, name string, u *base.URL, o Options) (*live, error) {
	r := &rtsp{
		live: newLive(Info{Name: name}, o), url: u,
		timeout: o.StallTimeout / 2, queue: make(chan Frame, rtspBacklog),
	}
	r.clue = func() string {
		if err := r.trouble.Load(); err != nil {
			return fmt.Sprintf(" (%v)", *err)
		}
		return ""
	}
	conn, err := r.connect(ctx, name)
	if err != nil {
		r.end(err)
		return nil, err
	}
	r.workers.Go(func() { r.keepConnected(conn, name) })
	r.workers.Go(func() {
		for {
			select {
			case f := <-r.queue:
				r.send(f)
			case <-r.ctx.Done():
				return
			}
		}
	})
	return r.live, nil
}

func (r *rtsp) connect(ctx context.Context, name string) (*rtspin.Conn, error) {
	r.splice.cut()
	conn, err := rtspin.Dial(ctx, r.url, r.timeout, func(s demux.Sample) {
		r.trouble.Store(nil)
		select {
		case r.queue <- r.splice.place(time.Now(), frameOf(s)):
		case <-r.ctx.Done():
		}
	})
	if err != nil {
		return nil, r.censor(err)
	}
	r.setInfo(describeContents(name, conn.Contents))
	return conn, nil
}

// keepConnected tries for as long as Read's patience lasts.
func (r *rtsp) keepConnected(conn *rtspin.Conn, name string) {
	for {
		err := r.censor(conn.Wait(r.ctx))
		for conn = nil; conn == nil; {
			trouble := err
			r.trouble.Store(&trouble)
			if !r.sleepUntil(time.Now().Add(reconnectDelay)) {
				return
			}
			conn, err = r.connect(r.ctx, name)
		}
	}
}

// censor rewrites an error that may quote the address or the server's own words.
func (r *rtsp) censor(err error) error {
	const maxLength = 300
	if errors.Is(err, context.Canceled) {
		return context.Canceled
	}
	text := withoutSecrets(err.Error())
	if password, _ := r.url.User.Password(); password != "" {
		text = strings.ReplaceAll(text, password, "***")
	}
	if strings.Contains(r.url.Path, "=") {
		text = strings.ReplaceAll(text, r.url.Path, "")
	}
	quoted := fmt.Sprintf("%q", text[:min(len(text), maxLength)])
	return errors.New(quoted[1 : len(quoted)-1])
}
