package systemd

import (
	"bytes"
	"io"
)

// Journal puts the syslog priority before each record of a slog handler, so that
// "journalctl -p warning" works. The level must be the record's first attribute after the time.
type Journal struct{ Out io.Writer }

func (j Journal) Write(record []byte) (int, error) {
	_, level, _ := bytes.Cut(record, []byte("level"))
	level = bytes.TrimLeft(level, `=":`)
	priority := "<6>"
	switch {
	case bytes.HasPrefix(level, []byte("ERROR")):
		priority = "<3>"
	case bytes.HasPrefix(level, []byte("WARN")):
		priority = "<4>"
	case bytes.HasPrefix(level, []byte("DEBUG")):
		priority = "<7>"
	}
	if _, err := j.Out.Write(append([]byte(priority), record...)); err != nil {
		return 0, err
	}
	return len(record), nil
}
