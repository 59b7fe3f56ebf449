package provision

import "sidecast/internal/team/config"

// memberNotes are the comments in a member's file. A setting named here is written even at its default.
func memberNotes(d *config.Device) map[string]string {
	name := d.MemberName(d.ID)
	secrecy := "It holds keys: keep it at mode 0600, and put it on " + name + "'s device only."
	if len(d.Groups[0].Keys) == 0 {
		secrecy = "This team is CLEAR: anyone in range can watch its video and give it orders."
	}
	return map[string]string{
		"version": "Sidecast settings for " + name + ". The device needs no other file.\n" + secrecy + `
After an edit, "sidecast check -c FILE" shows every setting in force,
and SIGHUP makes a running daemon read the file again.`,
		"groups": `
Settings of this device that you may want to add:
interface: wlan0
source: camera          # or test, a file, rtsp://..., exec:COMMAND
record: {directory: recordings, max-size: 8GB}
#
Each group must read the same in the files of all its members.`,
		"groups.arbitration":       "single: one device grants the right to transmit. self: each decides for itself.",
		"groups.max-transmissions": "",
		"groups.members":           `Priority runs from 0 to 255, and the larger wins. "receive-only: true" may not transmit.`,
		"groups.members.priority":  "",
		"groups.keys":              `The first key sends and all receive. "sidecast team new-key" begins a change.`,
		"permissions": `
To narrow a permission, write "false", "none" or a list such as [` + name + `].
"sidecast check" lists the others.`,
		"permissions.emergency-call": "",
		"permissions.alert":          "",
		"permissions.call":           "Whom " + name + " may call, push video to and pull video from.",
		"permissions.push-to":        "",
		"permissions.pull-from":      "",
		"permissions.calls-from":     "Who may call " + name + " or push video here.",
		"permissions.camera-for":     "Who may turn this device's camera on from afar. Without this line, nobody may.",
		"server":                     "\nCalls go through this server while it can be reached.",
		"server.transport":           "",
		"server.mode":                "auto falls back to off-network by itself; on and off stay as they are.",
		"identity":                   "\nThe keys with which " + name + " signs and opens private calls. Do not edit them.",
	}
}

var serverNotes = map[string]string{
	"version": `Settings for "sidecast server -c server.yaml". It holds passwords: keep it at mode 0600.
It holds no group key, so the server forwards video that it cannot see.`,
	"listen":                   "SIP over UDP and TCP. Media uses the same IP address.",
	"members":                  "\nEach password and token is also in that member's own file.",
	"groups":                   "\nWho may take part in each group's calls. The larger priority wins.",
	"groups.members.priority":  "",
	"groups.max-transmissions": "",
	"identity":                 "\nThe keys with which the server opens its members' keys for transmission control.",
}

var kmsNotes = map[string]string{
	"version": `The master secret of this team's key management service. IT GOES TO NO DEVICE.
Whoever holds it can pose as any member and read any private call.
Only "sidecast team add" needs it. Keep it offline.`,
}
