package strict

import (
	"encoding"
	"encoding/hex"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"sidecast/internal/team/textfile"
)

var durationType = reflect.TypeFor[time.Duration]()

func (s Setting) octets() []byte {
	text, _ := s.Scalar()
	octets, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil || len(octets) == 0 {
		s.Wantf("pairs of hexadecimal digits, as issued")
	}
	return octets
}

func (s Setting) decodeText(target encoding.TextUnmarshaler) {
	text, ok := s.Scalar()
	if !ok {
		s.Wantf("a single value")
		return
	}
	err := target.UnmarshalText([]byte(textfile.Word(text)))
	if err == nil {
		return
	}
	switch target.(type) {
	case *netip.Addr:
		s.Wantf("an IP address, such as 192.0.2.1 or 2001:db8::1")
	case *netip.AddrPort:
		s.Wantf("an IP address and a port, such as 192.0.2.1:5060 or \"[2001:db8::1]:5060\"")
	default:
		if text != "" && strings.Contains(err.Error(), text) && s.found() != strconv.Quote(text) {
			s.Errorf("the value (not shown) is not valid")
			return
		}
		s.Errorf("%v", err)
	}
}

func (s Setting) decodeScalar(v reflect.Value, tag reflect.StructTag) {
	text, ok := s.Scalar()
	word := textfile.Word(text)
	switch {
	case v.Kind() == reflect.Bool:
		if b, ok := ParseBool(word); ok {
			v.SetBool(b)
		} else {
			s.Wantf("true or false")
		}
	case v.Kind() == reflect.String && tag.Get("oneof") != "":
		words := strings.Fields(tag.Get("oneof"))
		if i := slices.IndexFunc(words, func(w string) bool { return SameName(w, word) }); i >= 0 {
			v.SetString(words[i])
		} else {
			s.Wantf("%s", either(words))
		}
	case v.Kind() == reflect.String && !ok && !isNull(s.node):
		s.Wantf("text; put quotes around text that starts with [ or {")
	case v.Kind() == reflect.String && word == "" && tag.Get("required") != "":
		s.Errorf("this setting needs a value")
	case v.Kind() == reflect.String && s.secret:
		// A password or a path must keep its very octets.
		v.SetString(text)
	case v.Kind() == reflect.String:
		v.SetString(strings.TrimSpace(text))
	case v.CanFloat():
		s.decodeFloat(v, word, tag)
	case v.CanInt() || v.CanUint():
		s.decodeInteger(v, word, tag)
	default:
		s.Errorf("a %s cannot be read from a file", v.Type())
	}
}

// ParseBool reads the words that people and spreadsheets use for true and false.
func ParseBool(word string) (value, ok bool) {
	switch strings.ToLower(word) {
	case "true", "yes", "y", "on", "1":
		return true, true
	case "false", "no", "n", "off", "0":
		return false, true
	}
	return false, false
}

func (s Setting) decodeFloat(v reflect.Value, word string, tag reflect.StructTag) {
	bound := func(name string, otherwise float64) float64 {
		if f, err := strconv.ParseFloat(tag.Get(name), 64); err == nil {
			return f
		}
		return otherwise
	}
	number, isPercent := strings.CutSuffix(word, "%")
	f, err := strconv.ParseFloat(strings.TrimSpace(strings.Replace(number, "−", "-", 1)), 64)
	if isPercent {
		f /= 100
	}
	switch {
	case err == nil && f >= bound("min", -math.MaxFloat64) && f <= bound("max", math.MaxFloat64):
		v.SetFloat(f)
	case tag.Get("min") != "" && tag.Get("max") != "":
		s.Wantf("a number from %s to %s", tag.Get("min"), tag.Get("max"))
	default:
		s.Wantf("a number with a decimal point, such as 0.25")
	}
}

func (s Setting) decodeInteger(v reflect.Value, word string, tag reflect.StructTag) {
	u := unitOf(v.Type(), tag)
	// No setting is negative unless it says so. An int has 32 bits on the small machines.
	least, most := int64(0), int64(math.MaxInt64)
	switch {
	case v.Kind() == reflect.Int || v.Kind() == reflect.Uint:
		most = math.MaxInt32
	case v.Type().Bits() < 64 && v.CanUint():
		most = 1<<v.Type().Bits() - 1
	case v.Type().Bits() < 64:
		most = 1<<(v.Type().Bits()-1) - 1
	}
	if n, ok := u.parse(tag.Get("min")); ok {
		least = n
	}
	if n, ok := u.parse(tag.Get("max")); ok {
		most = n
	}
	n, ok := u.parse(word)
	switch {
	case ok && n >= least && n <= most && v.CanUint():
		v.SetUint(uint64(n))
	case ok && n >= least && n <= most:
		v.SetInt(n)
	case most < math.MaxInt32 || tag.Get("max") != "" || ok && n > most:
		s.Wantf("%s from %s to %s%s", u.noun, u.format(least), u.format(most), u.example)
	default:
		s.Wantf("%s of %s or more%s", u.noun, u.format(least), u.example)
	}
}
