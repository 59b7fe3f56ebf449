// Package mobile is a Sidecast device for an Android or iOS app, in the types that "gomobile bind"
// accepts. The app encodes and decodes; commands, events and status are the control API's JSON.
// Every method may be called from any thread. Those that say that they wait are not for the main one.
//
// It has never run on a phone.
package mobile

import (
	"context"
	"encoding/json"
	"errors"
	"strings"

	"sidecast/agent"
	"sidecast/internal/service"
)

// Options say how to start a device.
type Options struct {
	// Config is the content of a member's file. It is never written to disk.
	Config []byte
	// StateDir is a folder of the app's own, where an alert or an emergency outlasts a restart.
	StateDir string
	// Interface and RecordDir, where set, replace the file's settings.
	Interface, RecordDir string
	// LengthPrefixed puts a four-byte length before each NAL unit, in both directions, as
	// VideoToolbox does. Otherwise there is a start code, as with MediaCodec.
	LengthPrefixed bool
}

// Device is a running device.
type Device struct {
	agent   *agent.Agent
	camera  *camera
	framing framing
}

// Start brings a device up. With a nil encoder it sends the source that its file names.
func Start(options *Options, encoder Encoder) (*Device, error) {
	if options == nil || len(options.Config) == 0 || options.StateDir == "" {
		return nil, errors.New("the options need Config and StateDir")
	}
	d := &Device{camera: newCamera(encoder), framing: framing{options.LengthPrefixed}}
	o := agent.Options{Config: options.Config, StateDir: options.StateDir, Interface: options.Interface, RecordDir: options.RecordDir}
	if encoder != nil {
		o.Source, o.OpenSource = appSource, d.camera.open
	}
	var err error
	if d.agent, err = agent.Start(o); err != nil {
		return nil, err
	}
	go d.camera.drive()
	return d, nil
}

// Command carries out a command of the control API, such as "alert", and waits for its outcome.
// fields is its JSON, or empty. The answer is {"text": ...} or {"error": ...}, as there.
func (d *Device) Command(name, fields string) string {
	command, err := service.DecodeCommand(agent.Verb(name), strings.NewReader(fields))
	if err != nil {
		return outcome(agent.Result{}, err)
	}
	return outcome(d.agent.Do(context.Background(), command))
}

// Status returns a snapshot of the device as JSON.
func (d *Device) Status() string { return encode(d.agent.Status()) }

// Peers returns the members in range as JSON.
func (d *Device) Peers() string { return encode(d.agent.Peers()) }

// Reconfigure takes a new member's file without disturbing a call. If it is wrong, the old one stays.
func (d *Device) Reconfigure(config []byte) error { return d.agent.Reconfigure(config) }

// Close waits until the device has stopped, and ends its events and streams.
// The encoder's Stop may come after it has returned.
func (d *Device) Close() {
	d.agent.Close()
	d.camera.close()
}

// Lease is a held button: its transmission stops at End, or 3 seconds after the last Renew.
type Lease struct{ lease agent.Lease }

// Hold asks to transmit, with the fields of "transmit", and does not wait for the answer.
func (d *Device) Hold(fields string) (*Lease, error) {
	command, err := service.DecodeCommand(agent.Transmit, strings.NewReader(fields))
	if err != nil {
		return nil, err
	}
	return &Lease{d.agent.Hold(command)}, nil
}

// Outcome waits for the grant or the refusal, and answers as Command does.
func (l *Lease) Outcome() string { return outcome(l.lease.Wait(context.Background())) }

// Renew says that the button is still down. Call it about once a second from the main thread,
// so that an app that freezes goes off the air.
func (l *Lease) Renew() { l.lease.Renew() }

// End stops the transmission, or withdraws the request.
func (l *Lease) End() { l.lease.Release() }

// outcome carries a refusal's reason, which an exception would lose.
func outcome(result agent.Result, err error) string {
	if err == nil {
		return encode(result)
	}
	known, ok := errors.AsType[*agent.Error](err)
	if !ok {
		known = service.Failedf(service.Other, "%v", err)
	}
	return encode(map[string]any{"error": known})
}

func encode(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		return outcome(agent.Result{}, err)
	}
	return string(text)
}
