// Licences prints the licences of all that is linked into a Go program, for the platform
// that GOOS, GOARCH and CGO_ENABLED name. It fails if one is copyleft, unknown or missing.
//
//	go run ./packaging/licences ./cmd/sidecast
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// linked is a package as "go list" describes it.
type linked struct {
	Dir, Root  string
	Standard   bool
	CgoLDFLAGS []string
	Module     *module
}

type module struct {
	Path, Version, Dir string
	Main               bool
}

var (
	licenceFile = regexp.MustCompile(`(?i)^((un)?licen[cs]e|copying)([.-](txt|md|mit|bsd|apache.*|l?gpl.*|lesser))?$`)
	noticeFile  = regexp.MustCompile(`(?i)^(notice|patents)(\.txt|\.md)?$`)
)

func main() {
	packages, err := list(os.Args[1:])
	if err == nil {
		err = report(os.Stdout, packages)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "licences:", err)
		os.Exit(1)
	}
}

func list(programs []string) ([]linked, error) {
	cmd := exec.Command("go", append([]string{"list", "-deps", "-json=Dir,Root,Standard,CgoLDFLAGS,Module"}, programs...)...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	var packages []linked
	for decoder := json.NewDecoder(bytes.NewReader(out)); err == nil && decoder.More(); {
		var p linked
		err = decoder.Decode(&p)
		packages = append(packages, p)
	}
	return packages, err
}

// folder is a place whose licence files apply to something linked.
type folder struct {
	path     string
	required bool
}

// folders finds, by title, every folder from each package up to the top of its module.
// A package that brings a static library needs a licence of its own: the module's is for the Go.
func folders(packages []linked) map[string]folder {
	found := map[string]folder{}
	for _, p := range packages {
		if p.Standard {
			found["The Go runtime and standard library"] = folder{p.Root, true}
		}
		if p.Module == nil || p.Module.Main {
			continue
		}
		top := p.Module.Path + " " + p.Module.Version
		found[top] = folder{p.Module.Dir, true}
		for dir := p.Dir; len(dir) > len(p.Module.Dir); dir = filepath.Dir(dir) {
			title, required := top+", "+dir[len(p.Module.Dir)+1:], false
			for _, flag := range p.CgoLDFLAGS {
				if dir == p.Dir && strings.HasSuffix(flag, ".a") {
					title, required = title+" with "+path.Base(flag), true
				}
			}
			found[title] = folder{dir, required}
		}
	}
	return found
}

func report(w io.Writer, packages []linked) error {
	var summary, texts strings.Builder
	var problems []error
	found := folders(packages)
	for _, title := range slices.Sorted(maps.Keys(found)) {
		names, text, err := found[title].read()
		if err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", title, err))
		} else if text != "" {
			fmt.Fprintf(&summary, "  %s: %s\n", title, strings.Join(names, ", "))
			fmt.Fprintf(&texts, "\n%s\n%s\n%[1]s\n%[3]s", strings.Repeat("=", 80), title, text)
		}
	}
	if len(problems) > 0 {
		return errors.Join(problems...)
	}
	_, err := fmt.Fprintf(w, "This build of Sidecast contains the following work by others.\n\n%s%s", &summary, &texts)
	return err
}

// read returns the names of the folder's licences, and their text with any notices.
func (f folder) read() (names []string, text string, err error) {
	entries, err := os.ReadDir(f.path)
	if err != nil {
		return nil, "", err
	}
	for _, entry := range entries {
		isLicence := licenceFile.MatchString(entry.Name())
		if entry.IsDir() || !isLicence && !noticeFile.MatchString(entry.Name()) {
			continue
		}
		data, err := os.ReadFile(filepath.Join(f.path, entry.Name()))
		if err != nil {
			return nil, "", err
		}
		text += "\n" + strings.TrimRight(string(data), "\r\n") + "\n"
		if isLicence {
			known, err := identify(string(data))
			if err != nil {
				return nil, "", fmt.Errorf("%s %w", entry.Name(), err)
			}
			names = append(names, known...)
		}
	}
	if f.required && len(names) == 0 {
		return nil, "", errors.New("there is no licence file")
	}
	return names, text, nil
}
