package agent

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"

	"sidecast/capture"
	"sidecast/internal/core"
	"sidecast/internal/host/gpsd"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// loadConfig reads ConfigFile unless it is given the content.
func (a *Agent) loadConfig(content []byte) (settings *config.Device, err error) {
	o := a.options
	var warnings []string
	switch {
	case len(content) > 0:
		settings, warnings, err = config.LoadBytes(content)
	case o.ConfigFile != "":
		settings, warnings, err = config.Load(o.ConfigFile)
	default:
		err = service.Invalidf("the device was started without a file on disk; hand it the new content")
	}
	if err != nil {
		return nil, err
	}
	for _, warning := range warnings {
		a.log.Warn(warning)
	}
	if o.Source != "" && o.OpenSource == nil && settings.Sources[o.Source] == "" {
		if err := capture.Validate(o.Source); err != nil {
			return nil, service.Invalidf("%v", err)
		}
	}
	settings.Interface = cmp.Or(o.Interface, settings.Interface)
	settings.State = cmp.Or(o.StateDir, settings.State)
	settings.Record.Directory = cmp.Or(o.RecordDir, settings.Record.Directory)
	settings.Source = cmp.Or(o.Source, settings.Source)
	return settings, nil
}

// Reload reads the member's file again. Keys, members, groups and permissions change without
// disturbing a call. If the file is wrong, the old settings stay and the error says why.
func (a *Agent) Reload() error { return a.Reconfigure(nil) }

// Reconfigure is Reload from the given content of a member's file. A device that was started
// from Options.Config has no file to read again, and changes only this way.
func (a *Agent) Reconfigure(content []byte) error {
	err := a.reload(content)
	if err != nil {
		a.warn("the old settings stay in force: " + strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	return err
}

func (a *Agent) reload(content []byte) error {
	next, err := a.loadConfig(content)
	if err != nil {
		return err
	}
	a.reloading.Lock()
	defer a.reloading.Unlock()
	current := a.config.Load()
	if next.ID != current.ID {
		return service.Invalidf("the file is now for %s; a device takes a new id only when it starts", next.ID)
	}
	waiting := settingsNeedingRestart(current, next)
	next.State = current.State
	if (next.Server == nil) != (current.Server == nil) {
		next.Server = current.Server
	}
	err = core.ErrLeaving
	a.loop.Call(func() {
		a.config.Store(next) // first, for the device asks the media side what cameras it has
		a.toldWrongKey.Clear()
		if err = a.device.Reload(next); err != nil {
			a.config.Store(current)
		}
	})
	if err != nil {
		return err
	}

	text := "the settings were read again"
	if len(waiting) > 0 {
		text += fmt.Sprintf("; a change of %s waits for a restart", strings.Join(waiting, ", "))
	}
	a.emit(Event{Type: service.Reloaded, Text: text})
	return nil
}

func settingsNeedingRestart(a, b *config.Device) []string {
	var names []string
	for _, setting := range []struct {
		name string
		a, b any
	}{
		{"interface", a.Interface, b.Interface}, {"address", a.Address, b.Address}, {"socket", a.Socket, b.Socket},
		{"state", a.State, b.State}, {"gpsd", a.GPSD, b.GPSD}, {"record", a.Record, b.Record},
		{"console", a.Console, b.Console}, {"rtsp", a.RTSP, b.RTSP}, {"on-event", a.OnEvent, b.OnEvent},
		{"server", a.Server == nil, b.Server == nil},
	} {
		if !reflect.DeepEqual(setting.a, setting.b) {
			names = append(names, setting.name)
		}
	}
	return names
}

func (a *Agent) followGPSD(address string) {
	if address == "" {
		return
	}
	a.background.Go(func() {
		gpsd.Follow(a.life, address, a.log, func(at Location) {
			a.loop.Post(func() { a.device.Do(Command{Verb: Locate, Location: &at}, core.Unheeded) })
		})
	})
}
