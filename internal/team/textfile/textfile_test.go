package textfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const sample = "name: zoë\nnote: 5 €\n"

func saved(t *testing.T, as encoding.Encoding, text string) []byte {
	t.Helper()
	data, err := as.NewEncoder().Bytes([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEveryUnicodeFormAndLineEndReadsTheSame(t *testing.T) {
	for _, as := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			// A code page must not be applied to text that is plainly Unicode.
			got, err := Decode(saved(t, as, strings.ReplaceAll(sample, "\n", end)), "windows-1252")
			if got != sample || err != nil {
				t.Errorf("%v with %q: got %q, %v", as, end, got, err)
			}
		}
	}
}

func TestCodePageIsNeverGuessed(t *testing.T) {
	data := saved(t, charmap.Windows1252, "plain\n"+sample)
	if _, err := Decode(data, ""); !errors.Is(err, ErrLegacy) || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("without a code page: %v", err)
	}
	if got, err := Decode(data, "windows-1252"); got != "plain\n"+sample || err != nil {
		t.Errorf("with one: %q, %v", got, err)
	}
	if _, err := Decode(data, "klingon"); err == nil {
		t.Error("an unknown code page was accepted")
	}
}

func TestReadStopsAtTheLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "big")
	if err := os.WriteFile(path, make([]byte, MaxSize+1), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path); !errors.Is(err, errTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestWriteAllChangesNothingIfOneFileFails(t *testing.T) {
	dir := t.TempDir()
	old, fresh := filepath.Join(dir, "old"), filepath.Join(dir, "new")
	if err := WriteAll([]File{{Path: old, Data: []byte("before")}}); err != nil {
		t.Fatal(err)
	}
	for name, last := range map[string]File{
		"exists":    {Path: old},
		"no folder": {Path: filepath.Join(dir, "absent", "file")},
	} {
		err := WriteAll([]File{{Path: old, Data: []byte("after"), Replace: true}, {Path: fresh}, last})
		entries, _ := os.ReadDir(dir)
		if data, _ := os.ReadFile(old); err == nil || string(data) != "before" || len(entries) != 1 {
			t.Errorf("%s: error %v left %q and %v", name, err, data, entries)
		}
	}
	if err := WriteAll([]File{{Path: fresh}, {Path: fresh}}); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a name that was taken meanwhile: %v", err)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the first file was not taken back: %v", entries)
	}
}

func TestReplaceFollowsALinkAndTightensTheMode(t *testing.T) {
	dir := t.TempDir()
	file, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	if err := errors.Join(os.WriteFile(file, nil, 0o644), os.Symlink(file, link),
		WriteAll([]File{{Path: link, Data: []byte("key"), Replace: true}})); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Lstat(file); err != nil || info.Size() != 3 || info.Mode() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{sample, "\xff\xfea\x00\r\x00", "\x00\x00\xfe\xff\x00", "caf\xe9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode(data, ""); err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00")) {
			t.Fatalf("%q is not clean text", text)
		}
	})
}
