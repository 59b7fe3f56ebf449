package control

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"sidecast/capture"
	"sidecast/internal/service"
	"sidecast/internal/wire/avc/avctest"
)

// projector shows its files as one transmission each. "" is one that ends with no picture.
type projector struct {
	Device
	files []string
}

func (p *projector) Watch(ctx context.Context, _ service.Selector) (capture.Source, error) {
	if len(p.files) == 0 {
		return nil, context.Canceled
	}
	file := p.files[0]
	if p.files = p.files[1:]; file == "" {
		return blank{}, nil
	}
	return capture.Open(ctx, file, capture.Options{})
}

type blank struct{ capture.Source }

func (blank) Read(context.Context) (capture.Frame, error) { return capture.Frame{}, io.EOF }
func (blank) Close() error                                { return nil }

func watch(t *testing.T, query string, files ...string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	synctest.Test(t, func(*testing.T) {
		NewHandler(&projector{files: files}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/v1/watch?"+query, nil))
	})
	return response
}

func TestFollowingKeepsSoundThatComesAfterASilentTransmission(t *testing.T) {
	silent, sounding := avctest.Clip(t, "clip.mp4", "bframes=0", ""), avctest.Clip(t, "clip.mp4", "bframes=0", "-c:a libopus")
	path := avctest.Save(t, watch(t, "format=mp4&follow=true", "", silent, sounding).Body.Bytes())
	avctest.SamePictures(t, avctest.Pictures(t, path), slices.Concat(avctest.Pictures(t, silent), avctest.Pictures(t, sounding)))
	tones := 0
	for _, line := range avctest.Probe(t, path, "a", "packet=size") {
		if size, _ := strconv.Atoi(strings.Trim(line, ",")); size > 20 { // silence takes 3 octets
			tones++
		}
	}
	if tones < 95 {
		t.Errorf("%d of 100 packets of sound", tones)
	}
}

func TestWatchingSaysSoIfNoPictureCame(t *testing.T) {
	if got := watch(t, "", ""); got.Code != http.StatusInternalServerError || !strings.Contains(got.Body.String(), "before a keyframe") {
		t.Errorf("got %d %s", got.Code, got.Body)
	}
}
