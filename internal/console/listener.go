package console

import (
	"net"
	"sync"
	"time"
)

const (
	// A page takes up to six connections, one more for its state and two for each tile.
	maxConnections          = 256
	maxConnectionsPerClient = 64
	// stallLimit is how long a client may leave one write unread before it is cut off.
	stallLimit = 10 * time.Second
	// sendBuffer is small so that a slow viewer skips pictures instead of falling behind.
	sendBuffer = 128 << 10
)

// boundedListener turns away connections beyond the limits. Counting by client keeps one
// of them, with or without the token, from shutting out the rest.
type boundedListener struct {
	net.Listener

	mu       sync.Mutex
	total    int
	byClient map[string]int
}

func newBoundedListener(inner net.Listener) *boundedListener {
	return &boundedListener{Listener: inner, byClient: map[string]int{}}
}

func (l *boundedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		client := hostName(conn.RemoteAddr().String())
		if !l.admit(client) {
			_ = conn.Close()
			continue
		}
		if tcp, ok := conn.(*net.TCPConn); ok {
			_ = tcp.SetWriteBuffer(sendBuffer) // without it, only a slow viewer's delay suffers
		}
		return &boundedConn{Conn: conn, release: sync.OnceFunc(func() { l.release(client) })}, nil
	}
}

func (l *boundedListener) admit(client string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.total == maxConnections || l.byClient[client] == maxConnectionsPerClient {
		return false
	}
	l.total++
	l.byClient[client]++
	return true
}

func (l *boundedListener) release(client string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.total--
	if l.byClient[client]--; l.byClient[client] == 0 {
		delete(l.byClient, client)
	}
}

type boundedConn struct {
	net.Conn
	release func()
}

func (c *boundedConn) Write(data []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(stallLimit)); err != nil {
		return 0, err
	}
	return c.Conn.Write(data)
}

func (c *boundedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *boundedConn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}
