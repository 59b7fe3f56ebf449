//go:build cgo

package encode

// OpenH264 prints warnings whenever it starts or skips pictures, which would
// land in the middle of the log, and mediadevices offers no way to set its log
// level. So the linker passes each new encoder through here first.

/*
#cgo LDFLAGS: -Wl,--wrap=WelsCreateSVCEncoder

// From OpenH264's codec_api.h and codec_app_def.h.
typedef const struct methods {
	void (*before[7])(void);
	int (*set_option)(const struct methods **encoder, int option, void *value);
} *encoder;
enum { option_trace_level = 25, log_errors = 1 };

__attribute__((weak)) int __real_WelsCreateSVCEncoder(encoder **created);

int __wrap_WelsCreateSVCEncoder(encoder **created) {
	int failure = __real_WelsCreateSVCEncoder(created), level = log_errors;
	if (!failure) {
		(**created)->set_option(*created, option_trace_level, &level);
	}
	return failure;
}
*/
import "C"
