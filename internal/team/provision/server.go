package provision

import (
	"encoding/hex"
	"fmt"
	"io"
	"slices"

	"sidecast/internal/team/config"
)

// psiUser is the user part of the server's own SIP URI.
const psiUser = "mcvideo"

// addServer writes the server's settings and each member's way to it. The server gets no GMK.
func (t Team) addServer(issued *Issued) error {
	file := config.DefaultServerFile()
	file.Version, file.PSI, file.Listen = config.Version, t.id(psiUser), t.Server
	file.PriorityLevels = issued.Devices[0].PriorityLevels
	for _, g := range t.Groups {
		file.Groups = append(file.Groups, config.ServerGroup{
			Name: g.Name, ID: g.ID, Members: slices.Clone(g.Members), Chat: g.Chat,
			MaxTransmissions: g.MaxTransmissions, MaxTransmissionLength: g.MaxTransmissionLength,
		})
	}
	for _, d := range issued.Devices {
		account, err := enrol(d, t.Random)
		if err != nil {
			return err
		}
		file.Members = append(file.Members, account)
	}
	issued.Server = &file
	return nil
}

// enrol draws credentials into a device's server block, and returns the account that matches.
func enrol(d *config.Device, random io.Reader) (config.Account, error) {
	var b [3][16]byte
	for i := range b {
		if _, err := io.ReadFull(random, b[i][:]); err != nil {
			return config.Account{}, fmt.Errorf("drawing credentials: %w", err)
		}
	}
	s, uuid := d.Server, b[2]
	uuid[6], uuid[8] = uuid[6]&0x0f|0x40, uuid[8]&0x3f|0x80 // version 4 (RFC 9562 5.4)
	s.ClientID = fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", uuid[:4], uuid[4:6], uuid[6:8], uuid[8:10], uuid[10:])
	s.User, s.Password, s.Token = "", hex.EncodeToString(b[0][:]), hex.EncodeToString(b[1][:])
	d.Complete()
	return config.Account{Name: d.MemberName(d.ID), ID: d.ID, Password: s.Password, Token: s.Token, Deny: denied(d.Permissions)}, nil
}

// denied has the server enforce what a member's profile forbids.
func denied(p config.Permissions) []string {
	allowed := map[string]bool{
		"emergency-call": p.EmergencyCall, "imminent-peril-call": p.PerilCall, "cancel-any-emergency": p.CancelAnyEmergency,
		"alert": p.Alert, "cancel-alert": p.CancelAlert, "cancel-any-alert": p.CancelAnyAlert,
		"broadcast": p.Broadcast, "ad-hoc-call": p.AdHocCall, "call": p.Call.All || len(p.Call.IDs) > 0,
	}
	var names []string
	for _, name := range config.ServerPermissions() {
		if may, known := allowed[name]; known && !may {
			names = append(names, name)
		}
	}
	return names
}
