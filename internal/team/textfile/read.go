// Package textfile reads the text files that people save, whatever their editor did to
// them, and writes files so that a power cut leaves the old one or the new one.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"
)

// MaxSize bounds a file. A member's file for sixteen groups of 200 takes a tenth of it.
const MaxSize = 2 << 20

// ErrLegacy marks text in a code page that nothing in the file names.
var ErrLegacy = errors.New("the text is not UTF-8; save the file as UTF-8")

// Read returns a file's bytes, refusing one that is too large to be ours.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, MaxSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s: %w", path, errTooLarge)
	}
	return data, nil
}

var errTooLarge = fmt.Errorf("the file is larger than %d MiB", MaxSize>>20)

// Decode turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark and with any
// system's line ends, into UTF-8 with "\n". Text that is none of them is read in the
// named code page, such as "windows-1252"; with none named it yields ErrLegacy.
func Decode(data []byte, codePage string) (string, error) {
	if len(data) > MaxSize {
		return "", errTooLarge
	}
	from := wideEncoding(data)
	if from == nil && codePage != "" && !utf8.Valid(data) {
		var err error
		if from, err = htmlindex.Get(codePage); err != nil {
			return "", fmt.Errorf("the encoding %.40q is not known; save the file as UTF-8", codePage)
		}
	}
	if from != nil {
		var err error
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("decoding the text: %w", err)
		}
	}
	// DOS tools end a file with Ctrl-Z.
	text := lineEnds.Replace(strings.TrimSuffix(strings.TrimLeft(string(data), "\uFEFF"), "\x1a"))
	line := 1
	for i, r := range text {
		switch {
		case r == '\n':
			line++
		case r < ' ' && r != '\t':
			return "", fmt.Errorf("line %d holds the control character %U; this is not a text file", line, r)
		case r == utf8.RuneError && !strings.HasPrefix(text[i:], "\uFFFD"):
			return "", fmt.Errorf("line %d: %w", line, ErrLegacy)
		}
	}
	return text, nil
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// wideEncoding recognises UTF-16 and UTF-32 by their mark, or by the zero
// octets of a first character that is ASCII. It returns nil for anything else.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(mark ...byte) bool { return bytes.HasPrefix(data, mark) }
	switch {
	case starts(0xff, 0xfe, 0, 0):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts(0, 0, 0xfe, 0xff):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts(0xff, 0xfe), len(data) >= 2 && data[0] != 0 && data[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case starts(0xfe, 0xff), len(data) >= 2 && data[0] == 0 && data[1] != 0:
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	}
	return nil
}

// Word tidies a name or a number as it was typed or pasted: accents are composed, which
// macOS does not do, the full-width letters of East Asian keyboards become plain ones, and
// spaces and invisible marks around it are dropped.
func Word(text string) string {
	return norm.NFC.String(width.Fold.String(strings.TrimFunc(text, isPadding)))
}

func isPadding(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }
