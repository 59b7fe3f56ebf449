package control

import (
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"sidecast/capture"
	"sidecast/internal/host/quiet"
	"sidecast/internal/outputs/mux"
	"sidecast/internal/service"
)

// stalledAfter is how long a client may leave a stream unread before it is cut off.
const stalledAfter = time.Minute

// Format is a container for watched video.
type Format string

// The formats.
const (
	H264 Format = "h264" // Annex B
	MP4  Format = "mp4"  // fragmented, with sound
)

// WatchRequest is the query of GET /v1/watch.
type WatchRequest struct {
	service.Selector
	Format Format
	// Follow goes on with the next transmission when one ends.
	Follow bool
}

func (r WatchRequest) query() url.Values {
	return url.Values{"group": {r.Group}, "from": {r.From}, "ssrc": {strconv.FormatUint(uint64(r.SSRC), 10)},
		"format": {string(r.Format)}, "follow": {strconv.FormatBool(r.Follow)}}
}

func parseWatch(query url.Values) (WatchRequest, error) {
	request := WatchRequest{Format: cmp.Or(Format(query.Get("format")), H264)}
	if request.Format != H264 && request.Format != MP4 {
		return request, service.Invalidf("the format is %q; it must be h264 or mp4", request.Format)
	}
	ssrc, err := strconv.ParseUint(cmp.Or(query.Get("ssrc"), "0"), 10, 32)
	if err != nil {
		return request, service.Invalidf("ssrc is %q; it must be a 32-bit number", query.Get("ssrc"))
	}
	if request.Follow, err = strconv.ParseBool(cmp.Or(query.Get("follow"), "false")); err != nil {
		return request, service.Invalidf("follow is %q; it must be true or false", query.Get("follow"))
	}
	request.Selector = service.Selector{Group: query.Get("group"), From: query.Get("from"), SSRC: uint32(ssrc)}
	return request, nil
}

func (h handler) events(w http.ResponseWriter, r *http.Request) {
	past, err := strconv.ParseUint(cmp.Or(r.URL.Query().Get("past"), "0"), 10, 16)
	if err != nil {
		WriteError(w, service.Invalidf("past is %q; it must be 0 to 65535", r.URL.Query().Get("past")))
		return
	}
	events := h.device.Events(r.Context(), int(past))
	w.Header().Set("Content-Type", "application/x-ndjson")
	out := quiet.Stream(w, r, stalledAfter)
	_, err = out.Write(nil) // the header tells the client that it will miss nothing from here on
	for encoder := json.NewEncoder(out); err == nil; {
		event, open := <-events
		if !open {
			return
		}
		err = encoder.Encode(event)
	}
}

func (h handler) watch(w http.ResponseWriter, r *http.Request) {
	request, err := parseWatch(r.URL.Query())
	if err != nil {
		WriteError(w, err)
		return
	}
	var writer mux.Writer
	for again := true; again; again = request.Follow {
		video, err := h.device.Watch(r.Context(), request.Selector)
		if err != nil {
			if writer == nil {
				WriteError(w, err)
			}
			return
		}
		writer, err = copyVideo(r, w, writer, video, request)
		if err != nil {
			panic(http.ErrAbortHandler) // net/http's way to tell the client that the body is cut short
		}
	}
	if writer == nil {
		WriteError(w, service.Failedf("", "the transmission ended before a keyframe arrived, so there was nothing to show"))
	}
}

// copyVideo writes one transmission. The container is begun at the first picture,
// when it is known whether there is sound. A later transmission could add no track.
func copyVideo(r *http.Request, w http.ResponseWriter, writer mux.Writer, video capture.Source, request WatchRequest) (mux.Writer, error) {
	defer video.Close()
	first, err := video.Read(r.Context())
	if err == io.EOF { //nolint:errorlint // a Source returns io.EOF itself
		return writer, nil
	} else if err != nil {
		return writer, err
	}
	switch {
	case writer != nil:
	case request.Format == MP4:
		w.Header().Set("Content-Type", "video/mp4")
		writer = mux.NewMP4(quiet.Stream(w, r, stalledAfter), mux.Options{Audio: video.Info().Audio || request.Follow})
	default:
		w.Header().Set("Content-Type", "video/h264")
		writer = mux.NewAnnexB(quiet.Stream(w, r, stalledAfter))
	}
	if err := writer.Write(first); err != nil {
		return writer, err
	}
	return writer, mux.Copy(r.Context(), writer, video)
}
