package capture

import (
	"errors"
	"io"
	"strings"
	"testing"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc"
	"sidecast/internal/wire/avc/avctest"
)

func TestMain(m *testing.M) { testlab.Main(m) }

func mustOpen(t *testing.T, spec string, o Options) Source {
	t.Helper()
	s, err := Open(t.Context(), spec, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// readPictures reads until it has n pictures, or to a clean end if n is negative.
func readPictures(t *testing.T, s Source, n int) (pictures, sound []Frame) {
	t.Helper()
	for len(pictures) != n {
		switch f, err := s.Read(t.Context()); {
		case n < 0 && errors.Is(err, io.EOF):
			return pictures, sound
		case err != nil:
			t.Fatalf("after %d pictures: %v", len(pictures), err)
		case f.Kind == Video:
			pictures = append(pictures, f)
		default:
			sound = append(sound, f)
		}
	}
	return pictures, sound
}

// failure returns the error with which a source ends, in Open or in Read.
func failure(t *testing.T, spec string, o Options) error {
	t.Helper()
	s, err := Open(t.Context(), spec, o)
	if err != nil {
		return err
	}
	defer s.Close()
	for err == nil {
		_, err = s.Read(t.Context())
	}
	return err
}

func wantError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, w := range words {
		if err == nil || errors.Is(err, io.EOF) || !strings.Contains(err.Error(), w) {
			t.Fatalf("got %v, want a failure that says %q", err, w)
		}
	}
}

func annexB(pictures []Frame) (data []byte) {
	for _, f := range pictures {
		data = avc.AppendAnnexB(data, f.NALUs)
	}
	return data
}

func decode(t *testing.T, pictures []Frame) []string {
	t.Helper()
	return avctest.Pictures(t, avctest.Save(t, annexB(pictures)), "-f", "h264")
}
