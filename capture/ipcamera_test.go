package capture

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/conn"
	"github.com/pion/rtp"
)

const (
	h264Media = "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\na=control:0\r\n"
	h265Media = "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H265/90000\r\na=control:0\r\n"
	opusMedia = "m=audio 0 RTP/AVP 96\r\na=rtpmap:96 opus/48000/2\r\na=control:1\r\n"
	g711Media = "m=audio 0 RTP/AVP 0\r\na=control:1\r\n"
)

// ipCamera answers RTSP on loopback for ana, whose password is hunter2. On PLAY
// it sends each track's packets at once.
type ipCamera struct {
	media  string
	tracks [][]*rtp.Packet
	// streams, if set, holds the video of each path. It is sent at 25 pictures a second, to several viewers at once.
	streams map[string][]*rtp.Packet
	// connections is how many it takes before it goes away. It hangs up on all
	// but the last, and on that too if hangUp is set.
	connections int
	hangUp      bool
	onlyUDP     bool
	// refusal, if set, is the reason that it gives for an error at every request.
	refusal string
}

// start returns the camera's host and port.
func (c ipCamera) start(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		defer listener.Close()
		for left := max(c.connections, 1); left > 0; left-- {
			if client, err := listener.Accept(); err == nil && c.streams != nil {
				go c.serve(client, false)
			} else if err == nil {
				c.serve(client, c.hangUp || left > 1)
			}
		}
	}()
	return listener.Addr().String()
}

func (c ipCamera) serve(client net.Conn, hangUp bool) {
	defer client.Close()
	udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return
	}
	defer udp.Close()
	viewer := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}
	for link := conn.NewConn(bufio.NewReader(client), client); ; {
		message, err := link.Read()
		if err != nil {
			return
		}
		request, ok := message.(*base.Request)
		if !ok {
			continue
		}
		response := c.answer(request, udp.LocalAddr().(*net.UDPAddr).Port, &viewer.Port)
		if link.WriteResponse(response) != nil || request.Method != base.Play {
			continue
		}
		if c.streams != nil {
			c.tracks = [][]*rtp.Packet{c.streams[strings.TrimSuffix((*url.URL)(request.URL).RequestURI(), "/")]}
		}
		for track, packets := range c.tracks {
			for _, p := range packets {
				if data, _ := p.Marshal(); c.onlyUDP {
					_, _ = udp.WriteTo(data, viewer)
				} else if link.WriteInterleavedFrame(&base.InterleavedFrame{Channel: 2 * track, Payload: data}, make([]byte, len(data)+4)) != nil {
					return
				}
				if p.Marker && c.streams != nil {
					time.Sleep(40 * time.Millisecond)
				}
			}
		}
		if hangUp {
			_ = client.(*net.TCPConn).CloseWrite()
		}
	}
}

func (c ipCamera) answer(request *base.Request, ourPort int, theirPort *int) *base.Response {
	r := &base.Response{StatusCode: base.StatusOK, Header: base.Header{"CSeq": request.Header["CSeq"], "Session": {"1"}}}
	transport := strings.Join(request.Header["Transport"], "")
	switch {
	case c.refusal != "":
		r.StatusCode, r.StatusMessage = base.StatusInternalServerError, c.refusal
	case !slices.Contains(request.Header["Authorization"], "Basic "+base64.StdEncoding.EncodeToString([]byte("ana:hunter2"))):
		r.StatusCode, r.Header["WWW-Authenticate"] = base.StatusUnauthorized, base.HeaderValue{`Basic realm="camera"`}
	case request.Method == base.Describe:
		r.Header["Content-Type"] = base.HeaderValue{"application/sdp"}
		r.Body = []byte("v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\n" + c.media)
	case request.Method == base.Setup && c.onlyUDP && strings.Contains(transport, "TCP"):
		r.StatusCode = base.StatusUnsupportedTransport
	case request.Method == base.Setup:
		if _, ports, ok := strings.Cut(transport, "client_port="); ok {
			_, _ = fmt.Sscanf(ports, "%d", theirPort)
			transport += fmt.Sprintf(";server_port=%d-%d", ourPort, ourPort+1)
		}
		r.Header["Transport"] = base.HeaderValue{transport}
	}
	return r
}
