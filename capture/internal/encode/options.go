//go:build cgo && linux && !android

package encode

// mediadevices offers no way to set two options of OpenH264 that we need, so the
// linker passes each new encoder through here first.

/*
#cgo LDFLAGS: -Wl,--wrap=WelsCreateSVCEncoder

// From OpenH264's codec_api.h and codec_app_def.h.
typedef const struct methods {
	void (*before[7])(void);
	int (*set_option)(const struct methods **encoder, int option, void *value);
} *encoder;
enum { option_id_strategy = 22, constant_id = 0, option_trace_level = 25, log_errors = 1 };

static __thread encoder *newest;

static int set_option(int option, int value) {
	return newest ? (*newest)->set_option(newest, option, &value) : -1;
}

__attribute__((weak)) int __real_WelsCreateSVCEncoder(encoder **created);

// Its warnings, whenever it starts or skips pictures, would land in the middle of the log.
int __wrap_WelsCreateSVCEncoder(encoder **created) {
	int failure = __real_WelsCreateSVCEncoder(created);
	newest = failure ? 0 : *created;
	set_option(option_trace_level, log_errors);
	return failure;
}

int sidecast_keep_ids_constant(void) { return set_option(option_id_strategy, constant_id); }
*/
import "C"

import (
	"errors"
	"runtime"

	"github.com/pion/mediadevices/pkg/codec"
)

// withConstantIDs builds an encoder whose parameter sets keep their numbers. By default
// each keyframe gets new ones, and a receiver that keeps them all fails at the 32nd.
func withConstantIDs(build func() (codec.ReadCloser, error)) (codec.ReadCloser, error) {
	runtime.LockOSThread() // the new encoder is known to this thread only
	defer runtime.UnlockOSThread()
	encoder, err := build()
	if err == nil && C.sidecast_keep_ids_constant() != 0 {
		return nil, errors.Join(errors.New("it cannot keep its parameter sets' numbers constant"), encoder.Close())
	}
	return encoder, err
}
