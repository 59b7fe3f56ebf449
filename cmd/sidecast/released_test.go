package main

import (
	"flag"
	"fmt"
	"go/constant"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"sidecast/internal/api/openapi"
)

var promise = flag.Bool("promise", false, "add what is new to "+releasedFile)

// releasedFile lists what programs may rely on, a fact a line. No line ever leaves it.
const releasedFile = "testdata/released.txt"

var publicPackages = []string{"sidecast/agent", "sidecast/agent/mobile", "sidecast/announce", "sidecast/arbitration", "sidecast/capture", "sidecast/prose"}

func TestWhatWasReleasedIsStillThere(t *testing.T) {
	today := surface{}
	today.addCommand(rootCommand())
	today.addRoutes(t)
	today.addGoAPI(t)

	text, err := os.ReadFile(releasedFile)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); !today[line] {
			t.Errorf("programs rely on this, which is gone: %s", line)
		}
	}
	all := slices.Sorted(maps.Keys(today))
	if *promise && !t.Failed() {
		if err := os.WriteFile(releasedFile, []byte(strings.Join(all, "\n")+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		return
	}
	released := strings.Split(string(text), "\n")
	for _, line := range all {
		if !slices.Contains(released, line) {
			t.Errorf("if this is to last for good, run this test with -promise: %s", line)
		}
	}
}

type surface map[string]bool

// add reports whether the fact is new.
func (s surface) add(format string, args ...any) bool {
	line := fmt.Sprintf(format, args...)
	known := s[line]
	s[line] = true
	return !known
}

func (s surface) addCommand(command *cobra.Command) {
	s.add("command %s", command.CommandPath())
	command.LocalFlags().VisitAll(func(f *pflag.Flag) {
		s.add("command %s --%s %s", command.CommandPath(), f.Name, f.Value.Type())
		if f.Shorthand != "" {
			s.add("command %s -%s is --%s", command.CommandPath(), f.Shorthand, f.Name)
		}
	})
	for _, child := range command.Commands() {
		s.addCommand(child)
	}
}

// addRoutes trusts the description, which the tests of internal/daemon hold to the routes and their JSON.
func (s surface) addRoutes(t *testing.T) {
	document, err := openapi.Description()
	if err != nil {
		t.Fatal(err)
	}
	for path, item := range object(document["paths"]) {
		for _, method := range []string{"get", "post", "put", "delete"} {
			if object(item)[method] != nil {
				s.add("route %s %s", path, strings.ToUpper(method))
			}
		}
	}
	for name, schema := range object(object(document["components"])["schemas"]) {
		s.addSchema(name, object(schema))
	}
}

func (s surface) addSchema(path string, schema map[string]any) {
	if kind, ok := schema["type"]; ok {
		s.add("json %s %s", path, kind)
	}
	closed, _ := schema["enum"].([]any)
	open, _ := schema["x-extensible-enum"].([]any)
	for _, value := range slices.Concat(closed, open) {
		s.add("json %s may be %v", path, value)
	}
	if items := object(schema["items"]); items != nil {
		s.addSchema(path+"[]", items)
	}
	for name, property := range object(schema["properties"]) {
		if _, typed := object(property)["type"]; !typed {
			s.add("json %s.%s", path, name)
		}
		s.addSchema(path+"."+name, object(property))
	}
}

func object(value any) map[string]any {
	m, _ := value.(map[string]any)
	return m
}

func (s surface) addGoAPI(t *testing.T) {
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		file, err := exec.CommandContext(t.Context(), "go", "list", "-export", "-f", "{{.Export}}", path).Output()
		if err != nil {
			return nil, fmt.Errorf("go list %s: %w", path, err)
		}
		return os.Open(strings.TrimSpace(string(file)))
	})
	for _, path := range publicPackages {
		pkg, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if o := pkg.Scope().Lookup(name); o.Exported() {
				s.addObject(pkg.Name()+"."+name, o)
			}
		}
	}
}

func (s surface) addObject(name string, o types.Object) {
	switch o := o.(type) {
	case *types.Const:
		if o.Val().Kind() == constant.Bool { // tells how the program was built, so only its name is promised
			s.add("go %s %s", name, s.spell(o.Type()))
			return
		}
		s.add("go %s %s = %s", name, s.spell(o.Type()), o.Val().ExactString())
	case *types.TypeName:
		if target := s.spell(o.Type()); o.IsAlias() {
			s.add("go %s = %s", name, target)
		}
	default:
		s.add("go %s %s", name, s.spell(o.Type()))
	}
}

// spell names a type without its parameters' names, and adds any of our types that it leads to.
func (s surface) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		name := types.TypeString(t, (*types.Package).Name)
		if pkg := t.Obj().Pkg(); pkg != nil && strings.HasPrefix(pkg.Path(), "sidecast/") && s.add("go %s", name) {
			s.addMembers(name, t)
		}
		return name
	case *types.Pointer:
		return "*" + s.spell(t.Elem())
	case *types.Slice:
		return "[]" + s.spell(t.Elem())
	case *types.Signature:
		text := "func(" + s.spellAll(t.Params())
		if t.Variadic() {
			text += "..."
		}
		return strings.TrimSpace(text + ") " + s.spellAll(t.Results()))
	default:
		return types.TypeString(t, (*types.Package).Name)
	}
}

func (s surface) spellAll(list *types.Tuple) string {
	var each []string
	for v := range list.Variables() {
		each = append(each, s.spell(v.Type()))
	}
	return strings.Join(each, ", ")
}

func (s surface) addMembers(name string, t *types.Named) {
	methods := types.NewMethodSet(types.NewPointer(t))
	switch inner := t.Underlying().(type) {
	case *types.Struct:
		for field := range inner.Fields() {
			if field.Exported() {
				s.addObject(name+"."+field.Name(), field)
			}
		}
	case *types.Interface:
		methods = types.NewMethodSet(t)
		s.add("go %s has %d methods", name, methods.Len()) // one more would break those who implement it
	default:
		s.add("go %s is %s", name, s.spell(inner))
	}
	for method := range methods.Methods() {
		if o := method.Obj(); o.Exported() {
			s.addObject(name+"."+o.Name(), o)
		}
	}
}
