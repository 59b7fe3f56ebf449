package gpsd

import (
	"bufio"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"

	"sidecast/internal/service"
)

const reports = `{"class":"VERSION","release":"3.22"}
{"class":"TPV","mode":1,"lat":1,"lon":1}
{"class":"TPV","mode":3}
not json
{"class":"TPV","mode":3,"lat":95,"lon":1}
{"class":"TPV","mode":2,"lat":46.4982,"lon":-7.5674}
`

func TestFollowReportsOnlyRealFixes(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	fixes := make(chan service.Location, 8)
	go Follow(t.Context(), listener.Addr().String(), slog.New(slog.DiscardHandler), func(at service.Location) { fixes <- at })

	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if request, _ := bufio.NewReader(conn).ReadString('\n'); !strings.HasPrefix(request, "?WATCH=") {
		t.Fatalf("the client opened with %q", request)
	}
	if _, err := io.WriteString(conn, reports); err != nil {
		t.Fatal(err)
	}
	if got, want := <-fixes, (service.Location{Latitude: 46.4982, Longitude: -7.5674}); got != want {
		t.Errorf("the first fix is %v, want %v", got, want)
	}
}

func FuzzParseFix(f *testing.F) {
	for line := range strings.Lines(reports) {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		if at, ok := parseFix(line); ok && (at.Latitude > 90 || at.Latitude < -90 || at.Longitude > 180 || at.Longitude < -180) {
			t.Errorf("accepted %v", at)
		}
	})
}
