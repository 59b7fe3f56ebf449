package console

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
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

// boundedListener keeps the connections within the limits. Counting by client keeps one of
// them from shutting out the rest, and those that have shown no token give way to newer ones.
type boundedListener struct {
	net.Listener

	mu   sync.Mutex
	open []*boundedConn // oldest first
}

func (l *boundedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		bounded := &boundedConn{Conn: conn, listener: l, client: hostName(conn.RemoteAddr().String())}
		if !l.admit(bounded) {
			_ = conn.Close()
			continue
		}
		if tcp, ok := conn.(*net.TCPConn); ok {
			_ = tcp.SetWriteBuffer(sendBuffer) // without it, only a slow viewer's delay suffers
		}
		return bounded, nil
	}
}

func (l *boundedListener) admit(c *boundedConn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	held := map[string]int{}
	for _, other := range l.open {
		held[other.client]++
	}
	if held[c.client] == maxConnectionsPerClient || len(l.open) == maxConnections && !l.evict(held) {
		return false
	}
	l.open = append(l.open, c)
	return true
}

// evict closes the oldest connection without a token of the client that holds the most.
func (l *boundedListener) evict(held map[string]int) bool {
	victim := -1
	for i, c := range l.open {
		if !c.trusted.Load() && (victim < 0 || held[c.client] > held[l.open[victim].client]) {
			victim = i
		}
	}
	if victim >= 0 {
		_ = l.open[victim].Conn.Close()
		l.open = slices.Delete(l.open, victim, victim+1)
	}
	return victim >= 0
}

func (l *boundedListener) release(c *boundedConn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = slices.DeleteFunc(l.open, func(other *boundedConn) bool { return other == c })
}

type boundedConn struct {
	net.Conn
	listener *boundedListener
	client   string
	// trusted is set once a request on it has carried the token.
	trusted atomic.Bool
}

type connKey struct{}

// withConn is the server's ConnContext, by which trust finds a request's connection.
func withConn(ctx context.Context, conn net.Conn) context.Context {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, connKey{}, conn)
}

// trust keeps a request's connection from being evicted.
func trust(r *http.Request) {
	if conn, ok := r.Context().Value(connKey{}).(*boundedConn); ok {
		conn.trusted.Store(true)
	}
}

func (c *boundedConn) Write(data []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(stallLimit)); err != nil {
		return 0, err
	}
	return c.Conn.Write(data)
}

func (c *boundedConn) Close() error {
	c.listener.release(c)
	return c.Conn.Close()
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *boundedConn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}
