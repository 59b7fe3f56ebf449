package control

import (
	"net"
	"os"
	"strings"
	"testing"
)

func TestSocketIsTheOwnersAndReplacesOnlyADeadOne(t *testing.T) {
	t.Chdir(t.TempDir())
	const path = "run/d.sock"
	first, err := Listen(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v, %v; want mode 0600", info, err)
	}
	if _, err := Listen(t.Context(), path); err == nil || !strings.Contains(err.Error(), "already listens") {
		t.Errorf("a second daemon gets %v", err)
	}

	first.(*net.UnixListener).SetUnlinkOnClose(false) // as after kill -9
	_ = first.Close()
	if _, err := NewClient(path).Status(t.Context()); err == nil || !strings.Contains(err.Error(), "no daemon listens") {
		t.Errorf("a client gets %v", err)
	}
	second, err := Listen(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	_ = second.Close()

	if err := os.WriteFile(path, []byte("notes"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = Listen(t.Context(), path)
	if kept, _ := os.ReadFile(path); err == nil || string(kept) != "notes" {
		t.Errorf("listening on a file gave %v and left %q", err, kept)
	}
}
