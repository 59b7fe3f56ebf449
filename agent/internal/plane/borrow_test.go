package plane

import (
	"context"
	"io"
	"testing"
	"testing/synctest"

	"sidecast/capture"
)

type spent struct{ capture.Source }

func (spent) Info() capture.Info                          { return capture.Info{} }
func (spent) Read(context.Context) (capture.Frame, error) { return capture.Frame{}, io.EOF }
func (spent) Close() error                                { return nil }

func TestBorrowedCameraFollowsTheLinkOnceItIsOurs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var camera capture.Source
		b := borrow(spent{}, func(ctx context.Context) (_ capture.Source, err error) {
			camera, err = capture.Open(ctx, "test", capture.Options{Target: capture.Target{Bitrate: 500_000, Width: 64, Height: 48}})
			return camera, err
		})
		defer b.Close()
		b.Follow(100_000)
		if _, err := b.Read(t.Context()); err != nil {
			t.Fatal(err)
		}
		for _, c := range [][2]int{{200_000, 200_000}, {900_000, 500_000}, {100_000, 100_000}, {0, 500_000}} {
			if b.Follow(c[0]); camera.(capture.Encoder).Target().Bitrate != c[1] {
				t.Errorf("on a link of %d: %+v", c[0], camera.(capture.Encoder).Target())
			}
		}
	})
}
