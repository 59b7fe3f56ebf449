package quiet

import (
	"context"
	"io"
	"net"
	"net/http"
	"syscall"
	"time"
)

// maxGathered bounds what a conn holds back.
const maxGathered = 256 << 10

type connKey struct{}

// Serve is server.Serve, with connections that Stream can write to quietly.
func Serve(server *http.Server, l net.Listener) error {
	server.ConnContext = func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, connKey{}, c) }
	return server.Serve(listener{l})
}

// Stream returns a writer of a response that sends each write at once. A write fails if
// the client leaves no room for as long as patience. It works under any server.
func Stream(w http.ResponseWriter, r *http.Request, patience time.Duration) io.Writer {
	c, _ := r.Context().Value(connKey{}).(*conn)
	return stream{w, http.NewResponseController(w), c, patience}
}

type stream struct {
	w          http.ResponseWriter
	controller *http.ResponseController
	conn       *conn // nil under another server
	patience   time.Duration
}

func (s stream) Write(data []byte) (n int, err error) {
	write := func() error {
		if n, err = s.w.Write(data); err != nil {
			return err
		}
		return s.controller.Flush()
	}
	if s.conn != nil {
		err = s.conn.gather(s.patience, write)
		return n, err
	}
	_ = s.controller.SetWriteDeadline(time.Now().Add(s.patience)) // not every writer has deadlines
	defer func() { _ = s.controller.SetWriteDeadline(time.Time{}) }()
	err = write()
	return n, err
}

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if socket, ok := accepted.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			return &conn{Conn: accepted, raw: raw}, nil
		}
	}
	return accepted, err
}

// A conn can turn several writes into one quiet one. It is for one writer at a time.
type conn struct {
	net.Conn
	raw syscall.RawConn
	// patience is not zero during gather.
	patience time.Duration
	gathered []byte
}

// gather holds back what write writes to the connection, and then sends it in one go.
// net/http would make three writes of a picture, and wake the reader for each.
func (c *conn) gather(patience time.Duration, write func() error) error {
	c.patience = patience
	defer func() { c.patience, c.gathered = 0, c.gathered[:0] }()
	if err := write(); err != nil {
		return err
	}
	return c.send(c.gathered)
}

func (c *conn) Write(b []byte) (int, error) {
	if c.patience == 0 {
		return c.Conn.Write(b)
	}
	if len(c.gathered)+len(b) <= maxGathered {
		c.gathered = append(c.gathered, b...)
		return len(b), nil
	}
	for _, part := range [...][]byte{c.gathered, b} {
		if err := c.send(part); err != nil {
			return 0, err
		}
	}
	c.gathered = c.gathered[:0]
	return len(b), nil
}

// send leaves waiting and errors to the ordinary way.
func (c *conn) send(b []byte) error {
	written := 0
	_ = c.raw.Write(func(fd uintptr) bool {
		written = write(fd, b)
		return true
	})
	if written == len(b) {
		return nil
	}
	_ = c.SetWriteDeadline(time.Now().Add(c.patience))
	_, err := c.Conn.Write(b[written:])
	if err == nil { // after a failure, nothing more may follow the gap
		_ = c.SetWriteDeadline(time.Time{})
	}
	return err
}
