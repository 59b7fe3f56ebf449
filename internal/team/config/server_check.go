package config

import (
	"regexp"
	"slices"
	"strings"

	"sidecast/internal/team/config/strict"
)

// LoadServer reads the server's file as [Load] reads a member's.
// The file always holds secrets, so show its [ModeWarnings] too.
func LoadServer(path string) (*ServerFile, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	return f.Server()
}

// Server is the rest of [LoadServer].
func (f *File) Server() (*ServerFile, error) {
	s := decodeServer(f.Root())
	verifyIdentity(s.Identity, f.Root().Key("identity"))
	if err := f.Err(); err != nil {
		return nil, err
	}
	resolve(f.Path, &s.TLS.Certificate, &s.TLS.Key)
	return s, nil
}

// ParseServer decodes and checks the server's file as [Parse] does a member's.
func ParseServer(name string, data []byte) (*ServerFile, error) {
	f := strict.Parse(name, data)
	s := decodeServer(f.Root())
	if err := f.Err(); err != nil {
		return nil, err
	}
	return s, nil
}

func decodeServer(root strict.Setting) *ServerFile {
	s := DefaultServerFile()
	if Expect(root, ServerKind) {
		root.Decode(&s)
		s.complete()
		s.check(root)
	}
	return &s
}

func (f *ServerFile) complete() {
	domain, accounts := Domain(f.PSI), map[string]string{}
	for i := range f.Members {
		a := &f.Members[i]
		completeName(&a.Name, &a.ID, domain)
		accounts[strings.ToLower(a.Name)] = a.ID
	}
	for i := range f.Groups {
		g := &f.Groups[i]
		completeName(&g.Name, &g.ID, domain)
		for j := range g.Members {
			m := &g.Members[j]
			if m.ID == "" {
				m.ID = accounts[strings.ToLower(m.Name)]
			}
			completeName(&m.Name, &m.ID, domain)
		}
	}
}

func (f *ServerFile) check(root strict.Setting) {
	if !FitsSIP(f.PSI) {
		root.Key("psi").Wantf("a SIP URI such as sip:mcvideo@team.example")
	}
	if ip := f.Listen.Addr(); ip.IsUnspecified() || ip.IsMulticast() {
		root.Key("listen").Wantf("an address at which members reach this machine, as it goes into SDP")
	}
	if tls := root.Key("tls"); f.TLS != (ServerTLS{}) && tls.Sound() && (f.TLS.Port == 0 || f.TLS.Certificate == "" || f.TLS.Key == "") {
		tls.Errorf("give all of port, certificate and key")
	}
	if ports := f.MediaPorts; ports != (PortRange{}) && (ports.First == 0 || ports.First > ports.Last) {
		root.Key("media-ports").Errorf("found %d to %d; give first and last, in that order", ports.First, ports.Last)
	}
	accounts := f.checkAccounts(root.Key("members"))
	groups := newDirectory()
	for i, g := range f.Groups {
		at := root.Key("groups").Index(i)
		if groups.nameOf[g.ID] != "" {
			at.Errorf("the group %s is already in the list", g.Name)
		}
		groups.add(g.Name, g.ID, at)
		newDirectory().addMembers(g.Members, at.Key("members"))
		for j, m := range g.Members {
			if entry := at.Key("members").Index(j); accounts.nameOf[m.ID] == "" && entry.Sound() && root.Key("members").Sound() {
				entry.Errorf("%s has no account under the file's own members", m.ID)
			}
		}
	}
	checkIdentity(f.Identity, f.PSI, root.Key("psi"), root.Key("identity"))
}

func (f *ServerFile) checkAccounts(list strict.Setting) directory {
	accounts, tokens := newDirectory(), map[string]string{}
	if len(f.Members) == 0 && list.Given() && list.Sound() {
		list.Errorf("the list is empty, so nobody could register")
	}
	for i, a := range f.Members {
		at := list.Index(i)
		if accounts.nameOf[a.ID] != "" {
			at.Errorf("this member is already in the list")
		}
		accounts.add(a.Name, a.ID, at)
		if a.Password == "" && !f.Core.IsValid() && at.Sound() {
			at.Key("password").Errorf("this setting is needed unless a SIP core authenticates members")
		}
		if other, taken := tokens[a.Token]; taken && at.Sound() {
			at.Key("token").Errorf("it is also that of %s; a token names one member", other)
		}
		tokens[a.Token] = a.Name
		for j, name := range a.Deny {
			known := slices.IndexFunc(ServerPermissions(), func(p string) bool { return strict.SameName(p, name) })
			if known < 0 {
				at.Key("deny").Index(j).Wantf("a permission; %s", strict.Suggest(name, ServerPermissions()))
				continue
			}
			a.Deny[j] = ServerPermissions()[known]
		}
	}
	return accounts
}

var (
	clientIDText         = regexp.MustCompile(`^urn:uuid:[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`)
	resourcePriorityText = regexp.MustCompile(`^[a-z0-9]+\.[a-z0-9]+$`)
	// headerText keeps a value from breaking out of the quotes of a SIP header.
	headerText = regexp.MustCompile(`^[^\x00-\x20"\\\x7f]*$`)
)

func (s *Server) check(at strict.Setting) {
	checkHostPort(s.Address, at.Key("address"), "192.0.2.1:5060")
	if strings.HasPrefix(s.Address, ":") || strings.HasSuffix(s.Address, ":0") {
		at.Key("address").Wantf("a host and a port, such as 192.0.2.1:5060")
	}
	if s.PSI != "" && !FitsSIP(s.PSI) {
		at.Key("psi").Wantf("a SIP URI such as sip:mcvideo@team.example")
	}
	if s.ClientID != "" && !clientIDText.MatchString(s.ClientID) {
		at.Key("client-id").Wantf("urn:uuid: and a UUID")
	}
	if !headerText.MatchString(s.User) {
		at.Key("user").Wantf("one word without quotes")
	}
	for _, p := range [][2]string{
		{"normal", s.ResourcePriority.Normal}, {"imminent-peril", s.ResourcePriority.Peril}, {"emergency", s.ResourcePriority.Emergency},
	} {
		if !resourcePriorityText.MatchString(p[1]) {
			at.Key("resource-priority").Key(p[0]).Wantf("a namespace and a level, such as mcpttp.8")
		}
	}
}
