package encode

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"image"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"sidecast/capture/internal/pattern"
	"sidecast/internal/wire/avc"
	"sidecast/internal/wire/avc/avctest"
)

func TestEncoderWithoutCgoIsLossless(t *testing.T) {
	for _, size := range []image.Point{{640, 360}, {162, 90}, {32, 32}} {
		scene, err := pattern.New("Ana", size.X, size.Y, false)
		if err != nil {
			t.Fatal(err)
		}
		e := newPCM(Settings{Bitrate: 100_000_000, FrameRate: 10, Width: size.X, Height: size.Y})
		var stream []byte
		var want []string
		for i := range 12 {
			img := scene.Draw(time.UnixMilli(int64(100 * i)))
			scene.AddNoise(i % 3)
			nalus, err := e.Encode(img, i%5 == 0)
			if err != nil {
				t.Fatal(err)
			}
			stream = avc.AppendAnnexB(stream, nalus)
			want = append(want, fmt.Sprintf("%x", md5.Sum(slices.Concat(img.Y, img.Cb, img.Cr))))
		}
		avctest.SamePictures(t, avctest.Pictures(t, avctest.Save(t, stream), "-f", "h264"), want)
	}
}

func TestEncoderWithoutCgoRunsPastItsFrameCount(t *testing.T) {
	img := image.NewYCbCr(image.Rect(0, 0, 32, 32), image.YCbCrSubsampleRatio420)
	e := newPCM(Settings{Bitrate: 100_000_000, FrameRate: 10, Width: 32, Height: 32})
	var stream []byte
	var want []string
	for i := range 600 {
		img.Y[i]++
		nalus, _ := e.Encode(img, false)
		stream = avc.AppendAnnexB(stream, nalus)
		want = append(want, fmt.Sprintf("%x", md5.Sum(slices.Concat(img.Y, img.Cb, img.Cr))))
	}
	avctest.SamePictures(t, avctest.Pictures(t, avctest.Save(t, stream), "-f", "h264"), want)
}

func TestEncoderPrintsNothing(t *testing.T) {
	const inChild = "SIDECAST_TEST_ENCODE"
	if os.Getenv(inChild) == "" {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), inChild+"=1")
		var printed bytes.Buffer
		if cmd.Stderr = &printed; cmd.Run() != nil || bytes.Contains(printed.Bytes(), []byte("OpenH264")) {
			t.Fatalf("%v: %s", cmd.ProcessState, &printed)
		}
		return
	}
	e, err := NewH264(Settings{Bitrate: 10_000, FrameRate: 30, Width: 320, Height: 180})
	if err != nil {
		t.Fatal(err)
	}
	e.Close()
}

func TestFitTrimsTheEdgesAndKeepsColour(t *testing.T) {
	for ratio := image.YCbCrSubsampleRatio444; ratio <= image.YCbCrSubsampleRatio410; ratio++ {
		for _, to := range []image.Point{{320, 180}, {160, 90}, {1280, 720}} {
			// A 4:3 picture whose 16:9 middle is grey, between black bars.
			src := image.NewYCbCr(image.Rect(0, 0, 320, 240), ratio)
			for i := 30 * 320; i < 210*320; i++ {
				src.Y[i] = 128
			}
			for i := range src.Cb {
				src.Cb[i], src.Cr[i] = 90, 200
			}
			dst := image.NewYCbCr(image.Rectangle{Max: to}, image.YCbCrSubsampleRatio420)
			Fit(dst, src)
			if got := slices.Concat(slices.Compact(dst.Y), slices.Compact(dst.Cb), slices.Compact(dst.Cr)); !slices.Equal(got, []byte{128, 90, 200}) {
				t.Errorf("%v to %v has the values %v", ratio, to, got[:min(len(got), 9)])
			}
		}
	}
}
