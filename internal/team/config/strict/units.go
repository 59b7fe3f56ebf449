package strict

import (
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// unit is a way to write a whole number.
type unit struct {
	noun, example string
	parse         func(string) (int64, bool)
	format        func(int64) string
}

func unitOf(t reflect.Type, tag reflect.StructTag) unit {
	switch {
	case t == durationType:
		return unit{"a duration", ", with its unit, such as 150ms, 30s, 5m or 7d", parseDuration, formatDuration}
	case tag.Get("unit") == "size":
		return unit{"a size", ", such as 500MB or 2GiB", parseSize, formatSize}
	case tag.Get("unit") == "bitrate":
		return unit{"a bit rate", ", such as 800kbit/s or 2.5Mbit/s", parseBitrate, formatBitrate}
	case tag.Get("unit") == "hex":
		return unit{"a number", ", with 0x before hexadecimal digits", parseHex, formatHex}
	}
	return unit{"a whole number", "", parseInteger, func(n int64) string { return strconv.FormatInt(n, 10) }}
}

// parseInteger reads 010 as ten, as people mean it, and not as YAML 1.1's octal.
func parseInteger(word string) (int64, bool) {
	base := 10
	if digits, ok := strings.CutPrefix(strings.ToLower(word), "0x"); ok {
		word, base = digits, 16
	}
	n, err := strconv.ParseInt(strings.TrimSuffix(word, ".0"), base, 64)
	return n, err == nil
}

// parseHex takes decimal too, as YAML tools rewrite 0x10 as 16, but not 001234: that has lost its 0x.
func parseHex(word string) (int64, bool) {
	n, ok := parseInteger(word)
	return n, ok && (len(word) == 1 || word[0] != '0' || word[1] == 'x' || word[1] == 'X')
}

var term = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)[\s\x{a0}]*([a-zµ/]*)\s*`)

// parseTerms adds up terms such as "1h 30min". Zero needs no unit.
func parseTerms(word string, scale func(unit string) float64) (int64, bool) {
	rest := strings.ToLower(word)
	if rest == "0" || rest == "none" || rest == "off" || rest == "unlimited" {
		return 0, true
	}
	total := 0.0
	for rest != "" {
		parts := term.FindStringSubmatch(rest)
		// A bare number after another term is a digit group or a slip, as in "1 500".
		if parts == nil || scale(parts[2]) == 0 || parts[2] == "" && len(parts[0]) != len(word) {
			return 0, false
		}
		number, _ := strconv.ParseFloat(parts[1], 64)
		total += number * scale(parts[2])
		rest = rest[len(parts[0]):]
	}
	return int64(math.Round(total)), word != "" && total < 1<<62
}

const day = 24 * time.Hour

// ParseDuration reads a duration as people write it: 150ms, 1.5 s, 1h30m, 7 days.
func ParseDuration(word string) (time.Duration, bool) {
	n, ok := parseDuration(word)
	return time.Duration(n), ok
}

func parseDuration(word string) (int64, bool) {
	return parseTerms(word, func(unit string) float64 {
		if len(unit) > 2 && unit != "µs" {
			unit = strings.TrimSuffix(unit, "s")
		}
		return float64(timeUnits[unit])
	})
}

var timeUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond, "millisecond": time.Millisecond,
	"s": time.Second, "sec": time.Second, "second": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hour": time.Hour,
	"d": day, "day": day, "w": 7 * day, "week": 7 * day,
}

func parseSize(word string) (int64, bool) {
	return parseTerms(word, func(unit string) float64 {
		return prefixes[strings.TrimSuffix(strings.TrimSuffix(strings.TrimSuffix(unit, "bytes"), "byte"), "b")]
	})
}

var bitsPerSecond = regexp.MustCompile(`(bits?|b)?(/s|ps)?$`)

func parseBitrate(word string) (int64, bool) {
	if strings.Contains(word, "B") {
		return 0, false // octets a second, or bits typed in capitals: a factor of eight apart
	}
	return parseTerms(word, func(unit string) float64 { return prefixes[bitsPerSecond.ReplaceAllString(unit, "")] })
}

var prefixes = map[string]float64{
	"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
}

func formatHex(n int64) string {
	if n >= 1<<24 {
		return fmt.Sprintf("0x%08x", n)
	}
	return fmt.Sprintf("0x%06x", n)
}

type multiple struct {
	size int64
	name string
}

// formatIn uses the first of the multiples that divides n; the last one must be 1.
func formatIn(n int64, multiples ...multiple) string {
	for _, m := range multiples {
		if n != 0 && n%m.size == 0 {
			return strconv.FormatInt(n/m.size, 10) + m.name
		}
	}
	return "0"
}

func formatDuration(n int64) string {
	return formatIn(n, multiple{int64(day), "d"}, multiple{int64(time.Hour), "h"}, multiple{int64(time.Minute), "m"},
		multiple{1e9, "s"}, multiple{1e6, "ms"}, multiple{1e3, "us"}, multiple{1, "ns"})
}

func formatSize(n int64) string {
	return formatIn(n, multiple{1e9, "GB"}, multiple{1 << 30, "GiB"}, multiple{1e6, "MB"}, multiple{1 << 20, "MiB"},
		multiple{1e3, "kB"}, multiple{1 << 10, "KiB"}, multiple{1, "B"})
}

func formatBitrate(n int64) string {
	return formatIn(n, multiple{1e6, "Mbit/s"}, multiple{1e3, "kbit/s"}, multiple{1, "bit/s"})
}
