package console

import (
	"context"
	"net/http"
	"strconv"

	"github.com/coder/websocket"

	"sidecast/capture"
	"sidecast/internal/api/control"
	"sidecast/internal/outputs/mux"
	"sidecast/internal/service"
)

// media sends one transmission's pictures or its sound to a tile: the MIME type as text, then a
// fragment of MP4 for each frame. The two go apart because a browser holds some 200 ms of sound
// in hand, and more after each gap, and would make the pictures wait for it.
func (s *seat) media(newWriter func(fragments) mux.Writer) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ssrc, err := strconv.ParseUint(r.URL.Query().Get("ssrc"), 10, 32)
		if err != nil {
			control.WriteError(w, service.Invalidf("ssrc is %.20q; it must be a 32-bit number", r.URL.Query().Get("ssrc")))
			return
		}
		socket, err := acceptSocket(w, r)
		if err != nil {
			return
		}
		defer func() { _ = socket.CloseNow() }()
		ctx := socket.CloseRead(r.Context())
		source, err := s.Watch(ctx, service.Selector{SSRC: uint32(ssrc)})
		if err != nil {
			return
		}
		defer source.Close()
		if mux.Copy(ctx, newWriter(fragments{ctx, socket}), source) == nil {
			_ = socket.Close(websocket.StatusNormalClosure, "")
		}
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

// pictureWriter leaves the sound out.
type pictureWriter struct{ *mux.MP4 }

func newPictureWriter(out fragments) mux.Writer {
	return pictureWriter{mux.NewMP4(out, mux.Options{OnCodecs: out.announce})}
}

func (w pictureWriter) Write(frame capture.Frame) error {
	if frame.Kind != capture.Video {
		return nil
	}
	return w.MP4.Write(frame)
}
