package console

import (
	"context"
	"net/http"
	"strconv"

	"github.com/coder/websocket"

	"sidecast/capture"
	"sidecast/internal/control"
	"sidecast/internal/mux"
	"sidecast/internal/service"
)

// video sends one transmission to a tile: its MIME type as text, then a fragment of MP4
// for each picture.
func (s *seat) video(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	ssrc, err := strconv.ParseUint(query.Get("ssrc"), 10, 32)
	if err != nil {
		control.WriteError(w, service.Invalidf("ssrc is %.20q; it must be a 32-bit number", query.Get("ssrc")))
		return
	}
	socket, err := acceptSocket(w, r)
	if err != nil {
		return
	}
	defer socket.CloseNow()
	ctx := socket.CloseRead(r.Context())
	source, err := s.Watch(ctx, service.Selector{SSRC: uint32(ssrc)})
	if err != nil {
		return
	}
	defer source.Close()
	if query.Get("sound") != "true" {
		source = silent{source}
	}

	out := fragments{ctx, socket}
	writer := mux.NewMP4(out, mux.Options{Audio: source.Info().Audio, OnCodecs: out.announce})
	if mux.Copy(ctx, writer, source) == nil {
		_ = socket.Close(websocket.StatusNormalClosure, "")
	}
}

type fragments struct {
	ctx    context.Context
	socket *websocket.Conn
}

func (f fragments) announce(mime string) {
	_ = f.socket.Write(f.ctx, websocket.MessageText, []byte(mime)) // the next write fails too
}

func (f fragments) Write(fragment []byte) (int, error) {
	if err := f.socket.Write(f.ctx, websocket.MessageBinary, fragment); err != nil {
		return 0, err
	}
	return len(fragment), nil
}

// silent leaves a source's sound out.
type silent struct{ capture.Source }

func (s silent) Info() capture.Info {
	info := s.Source.Info()
	info.Audio = false
	return info
}

func (s silent) Read(ctx context.Context) (capture.Frame, error) {
	for {
		if frame, err := s.Source.Read(ctx); err != nil || frame.Kind == capture.Video {
			return frame, err
		}
	}
}
