package main

import "testing"

// The interface is absent, so nothing is sent.
func TestDoctorsExitStatus(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("SIDECAST_SOCKET", "none")
	expectCommand(t, "init --out team --group crew --member ana --member ben --clear", 0, "ana.yaml")
	const examine = "doctor -c team/ana.yaml --iface absent0 --source test"
	expectCommand(t, examine, exitFailed, "there is no absent0\n                 to mend: plug it in")
	expectCommand(t, examine+" --json", exitFailed, `"verdict": "fail"`)
	expectCommand(t, examine+" --wait 0s", exitUsage, "more than 0")
	expectCommand(t, "doctor -c missing.yaml", exitUsage, "missing.yaml")
}

func TestCompletionNeedsNoDaemon(t *testing.T) {
	t.Setenv("SIDECAST_SOCKET", t.TempDir()+"/none")
	expectCommand(t, "__complete run --log-level w", 0, "warn\n")
	expectCommand(t, "__complete doctor --iface l", 0, "lo\n")
	expectCommand(t, "__complete transmit c", 0, "NoFileComp")
}
