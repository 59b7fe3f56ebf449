package uplink_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

func TestSIPpRefusalsAndSilenceGiveClearReasons(t *testing.T) {
	testlab.Isolated(t)
	testlab.Need(t, "sipp")
	t.Parallel()
	cases := []struct {
		group  string
		kind   service.Kind
		reason service.Reason
		phrase string
	}{
		{"g401", service.Refused, service.NotPermitted, "the user name or password is wrong (401"},
		{"g403", service.Refused, service.NotPermitted, "it is not permitted (403"},
		{"g404", service.Refused, service.Unreachable, "the group is a chat group (404"},
		{"g480", service.Refused, service.Unreachable, "nobody is available (480"},
		{"g488", service.Refused, service.MediaFailure, "the media or its keys are not acceptable (488"},
		{"glate", service.Failed, service.NoAnswer, "the server did not answer the call in glate in time"},
		{"gsilent", service.Failed, service.NoAnswer, "the server did not answer the call in gsilent in time"},
	}
	log := filepath.Join(t.TempDir(), "sipp.log")
	sipp := exec.Command("sipp", "-sf", "testdata/difficult-server.xml", "-i", "127.0.0.1", "-p", "15060", "-ci", "127.0.0.1",
		"-nostdin", "-trace_logs", "-log_file", log)
	sipp.SysProcAttr, sipp.Stderr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}, os.Stderr
	if err := sipp.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = sipp.Process.Kill(), sipp.Wait() })

	tm := issue(t, false, "ana", "ben", "mute")
	for _, d := range tm.Devices {
		d.Server.Address, d.Server.User, d.Server.Password = "127.0.0.1:15060", "ana", "secret"
	}
	tm.settings("ben").Server.Password = "guess"
	settings, crew := tm.settings("ana"), tm.settings("ana").Groups[0]
	settings.Groups = make([]config.Group, len(cases))
	for i, c := range cases {
		settings.Groups[i] = crew
		settings.Groups[i].Name, settings.Groups[i].ID = c.group, id(c.group)
	}
	ana := tm.join("ana")
	mute := tm.launch("mute")
	tm.launch("ben").cannotSignIn("the registration was refused: the user name or password is wrong (401")

	outcomes := make([]chan error, len(cases))
	for i, c := range cases {
		outcomes[i] = make(chan error, 1)
		ana.Do(service.Command{Verb: service.Transmit, Group: c.group}, func(_ service.Result, err error) { outcomes[i] <- err })
	}
	for i, c := range cases {
		got, _ := (<-outcomes[i]).(*service.Error) //nolint:errorlint // a reply is never wrapped
		if got == nil || got.Kind != c.kind || got.Reason != c.reason || !strings.Contains(got.Message, c.phrase) {
			t.Errorf("%s gave %#v", c.group, got)
		}
	}
	mute.cannotSignIn("the server did not answer the registration in time")
	ana.wait("hung up the call that was answered late", func() bool {
		text, _ := os.ReadFile(log)
		return bytes.Contains(text, []byte("the late call was hung up"))
	})
}
