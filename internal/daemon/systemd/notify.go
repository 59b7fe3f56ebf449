// Package systemd tells a service manager how the daemon is doing (sd_notify(3)) and
// fits the log to the journal. Without a manager it does nothing.
package systemd

import (
	"fmt"
	"net"
	"os"
	"strconv"
	"time"
)

// sendLimit bounds the wait for a manager whose queue is full.
const sendLimit = time.Second

// Manager is the service manager that started this process, if one did.
type Manager struct {
	socket string
	// Watchdog is how long the manager waits for Alive before it ends the process. Zero means for ever.
	Watchdog time.Duration
}

// Find reads the manager's variables, and removes them so that no child speaks for the daemon.
func Find() Manager {
	take := func(name string) string {
		defer os.Unsetenv(name)
		return os.Getenv(name)
	}
	m := Manager{socket: take("NOTIFY_SOCKET")}
	watched := take("WATCHDOG_PID")
	micros, err := strconv.ParseUint(take("WATCHDOG_USEC"), 10, 48)
	if err == nil && m.socket != "" && (watched == "" || watched == strconv.Itoa(os.Getpid())) {
		m.Watchdog = time.Duration(micros) * time.Microsecond
	}
	return m
}

// Ready says that a start or a reload is complete.
func (m Manager) Ready() error { return m.send("READY=1") }

// Alive resets the watchdog.
func (m Manager) Alive() error { return m.send("WATCHDOG=1") }

// Stopping says that the daemon has begun to shut down.
func (m Manager) Stopping() error { return m.send("STOPPING=1") }

// Reloading says that a reload has begun. Ready must follow.
func (m Manager) Reloading() error {
	return m.send(fmt.Sprintf("RELOADING=1\nMONOTONIC_USEC=%d", monotonic().Microseconds()))
}

func (m Manager) send(state string) error {
	if m.socket == "" {
		return nil
	}
	conn, err := net.Dial("unixgram", m.socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(sendLimit)); err != nil {
		return err
	}
	_, err = conn.Write([]byte(state))
	return err
}
