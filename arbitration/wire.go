package arbitration

// The RTCP APP packet of TS 24.581 9.1:
//
//	 0                   1                   2                   3
//	+---+-+-+-------+---------------+-------------------------------+
//	|V=2|P|A|subtype|    PT=204     |   length in words, less one   |
//	+---+-+-+-------+---------------+-------------------------------+
//	|                        sender's SSRC                          |
//	|                  name: MCV0, MCV1 or MCV2                     |
//	+---------------+---------------+-------------------------------+
//	|   field ID    | value's length| value, padded to a word ...   :
const (
	headerSize  = 12
	versionBits = 0x80
	versionMask = 0xc0
	paddingBit  = 0x20
	ackBit      = 0x10
	subtypeMask = 0x0f
	typeAPP     = 204

	namePrefix = "MCV"
	// extensionName's subtype is the version of the extension's layout, which is 0.
	extensionName = "SDCT"

	maxValueSize = 255
	// Fields from this ID up have a two-octet length.
	firstLongField = 192
	// maxHolders keeps a rejection within one datagram of a 1280-byte link.
	maxHolders = 3
)

// Field IDs (9.2.3).
const (
	fieldPriority = iota
	fieldDuration
	fieldCause
	fieldQueueInfo
	fieldTransmitter
	fieldMayRequest
	fieldUser
	fieldQueueSize
	fieldSequence
	fieldQueuedUser
	fieldSource
	fieldTrackInfo
	fieldMessageType
	fieldIndicator
	fieldSSRC14
	fieldResult
	fieldMessageName
	fieldOverriding
	fieldOverridden
	fieldReceptionPriority
	fieldGroup
	fieldFunctionalAlias
	fieldReceptionMode
	fieldSSRC23
	fieldSSRC24
	fieldCount
)

// Field IDs and flags of the extension.
const (
	extensionFlags  = 0
	extensionTo     = 1
	extensionBy     = 2
	extensionHolder = 3

	flagAnyway = 0x8000
	flagRecent = 0x4000
)

func (f SSRCFields) ids() (audio, video byte) {
	switch f {
	case SSRCFields23And24:
		return fieldSSRC23, fieldSSRC24
	case SSRCFields14And23:
		return fieldSSRC14, fieldSSRC23
	default:
		return fieldSSRC14, fieldSSRC24
	}
}

func (k Kind) subtype() byte { return byte(k) & subtypeMask }

func (k Kind) name() string { return namePrefix + string('0'+rune(k>>4)) }

func (k Kind) known() bool { return int(k) < len(kindNames) && kindNames[k] != "" }

// kindOf reads a four-octet name and a subtype.
func kindOf(name []byte, subtype byte) (Kind, bool) {
	if string(name[:3]) != namePrefix || name[3] < '0' || name[3] > '2' {
		return 0, false
	}
	kind := Kind((name[3]-'0')<<4 | subtype&subtypeMask)
	return kind, kind.known()
}
