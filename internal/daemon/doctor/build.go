package doctor

import (
	"runtime"
	"strings"

	"sidecast/capture"
	"sidecast/internal/host/platform"
)

// BuildLacks says what this build cannot do. It is empty for a full one.
func BuildLacks() string {
	lacks := platform.Lacks()
	if !capture.HasEncoders {
		lacks = append([]string{"camera and microphone", "H.264 and Opus encoders (the test pattern is small and silent)"}, lacks...)
	}
	return strings.Join(lacks, "; ")
}

func (e *examination) checkBuild() {
	lacks := BuildLacks()
	switch {
	case lacks == "":
	case runtime.GOOS == "linux":
		e.warn("build", "where these are needed, build with cgo", "it lacks: %s", lacks)
	default:
		e.warn("build", "", "on %s it lacks: %s. The commands in this advice are Linux's", platform.Name(), lacks)
	}
}
