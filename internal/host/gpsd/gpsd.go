// Package gpsd follows the position that a gpsd reports.
package gpsd

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"time"

	"sidecast/internal/service"
)

const (
	retryEvery = 3 * time.Second
	// silenceLimit catches a dead connection; a receiver reports about once a second.
	silenceLimit = time.Minute
	// maxReport is above gpsd's own longest line, a view of the sky.
	maxReport = 64 << 10
	// leastFix is gpsd's mode for a two-dimensional fix.
	leastFix = 2
)

// Follow calls moved for every fix until ctx ends, connecting again whenever it must.
// Without a fix it calls nothing: indoors, the last known position is the best there is.
func Follow(ctx context.Context, address string, log *slog.Logger, moved func(service.Location)) {
	for warned := false; ; {
		err := watch(ctx, address, func(at service.Location) {
			warned = false
			moved(at)
		})
		if ctx.Err() == nil && !warned {
			log.Warn("no position from gpsd; still trying", "address", address, "error", err)
			warned = true
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryEvery):
		}
	}
}

func watch(ctx context.Context, address string, moved func(service.Location)) error {
	conn, err := (&net.Dialer{Timeout: retryEvery}).DialContext(ctx, "tcp", address)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := io.WriteString(conn, `?WATCH={"enable":true,"json":true};`+"\n"); err != nil {
		return err
	}
	reports := bufio.NewScanner(conn)
	reports.Buffer(nil, maxReport)
	for conn.SetReadDeadline(time.Now().Add(silenceLimit)) == nil && reports.Scan() {
		if at, ok := parseFix(reports.Bytes()); ok {
			moved(at)
		}
	}
	return cmp.Or(reports.Err(), io.EOF)
}

// parseFix reads a time-position-velocity report.
func parseFix(line []byte) (service.Location, bool) {
	var report struct {
		Class    string
		Mode     int
		Lat, Lon *float64
	}
	if json.Unmarshal(line, &report) != nil || report.Class != "TPV" || report.Mode < leastFix || report.Lat == nil || report.Lon == nil {
		return service.Location{}, false
	}
	at := service.Location{Latitude: *report.Lat, Longitude: *report.Lon}
	return at, at.Validate() == nil
}
