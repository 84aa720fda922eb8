package raw

import (
	"fmt"
	"slices"
)

// Property is the identifier of a version 5 property.
type Property byte

// The properties (MQTT 5.0, section 2.2.2.2).
const (
	PayloadFormat            Property = 0x01
	MessageExpiry            Property = 0x02
	ContentType              Property = 0x03
	ResponseTopic            Property = 0x08
	CorrelationData          Property = 0x09
	SubscriptionID           Property = 0x0B
	SessionExpiry            Property = 0x11
	AssignedClientID         Property = 0x12
	ServerKeepAlive          Property = 0x13
	AuthenticationMethod     Property = 0x15
	AuthenticationData       Property = 0x16
	RequestProblemInfo       Property = 0x17
	WillDelay                Property = 0x18
	RequestResponseInfo      Property = 0x19
	ResponseInfo             Property = 0x1A
	ServerReference          Property = 0x1C
	ReasonString             Property = 0x1F
	ReceiveMaximum           Property = 0x21
	TopicAliasMaximum        Property = 0x22
	TopicAlias               Property = 0x23
	MaximumQoS               Property = 0x24
	RetainAvailable          Property = 0x25
	UserProperty             Property = 0x26
	MaximumPacketSize        Property = 0x27
	WildcardsAvailable       Property = 0x28
	SubscriptionIDsAvailable Property = 0x29
	SharedAvailable          Property = 0x2A
)

type layout byte

const (
	oneByte layout = iota + 1
	twoBytes
	fourBytes
	variableInt
	text
	binary
	textPair
)

var layouts = map[Property]layout{
	PayloadFormat: oneByte, RequestProblemInfo: oneByte, RequestResponseInfo: oneByte, MaximumQoS: oneByte,
	RetainAvailable: oneByte, WildcardsAvailable: oneByte, SubscriptionIDsAvailable: oneByte, SharedAvailable: oneByte,
	ServerKeepAlive: twoBytes, ReceiveMaximum: twoBytes, TopicAliasMaximum: twoBytes, TopicAlias: twoBytes,
	MessageExpiry: fourBytes, SessionExpiry: fourBytes, WillDelay: fourBytes, MaximumPacketSize: fourBytes,
	ContentType: text, ResponseTopic: text, AssignedClientID: text, AuthenticationMethod: text,
	ResponseInfo: text, ServerReference: text, ReasonString: text,
	CorrelationData: binary, AuthenticationData: binary,
	SubscriptionID: variableInt, UserProperty: textPair,
}

// Prop is a property with its value.
type Prop struct {
	Property Property
	Number   uint32
	// Key is the name of a user property.
	Key, Text string
}

// Int gives a numeric property its value.
func (p Property) Int(number uint32) Prop { return Prop{Property: p, Number: number} }

// Text gives a text or binary property its value.
func (p Property) Text(value string) Prop { return Prop{Property: p, Text: value} }

// User returns a user property.
func User(key, value string) Prop { return Prop{Property: UserProperty, Key: key, Text: value} }

func (p Prop) String() string {
	if layouts[p.Property] < text {
		return fmt.Sprintf("0x%02X=%d", byte(p.Property), p.Number)
	}
	return fmt.Sprintf("0x%02X=%s%.60q", byte(p.Property), p.Key, p.Text)
}

// Props is the properties of a packet, in order. Older versions leave them out.
type Props []Prop

// All returns every occurrence of a property.
func (ps Props) All(property Property) Props {
	var found Props
	for _, p := range ps {
		if p.Property == property {
			found = append(found, p)
		}
	}
	return found
}

// Has says whether a property is present.
func (ps Props) Has(property Property) bool { return len(ps.All(property)) > 0 }

// Get returns a property, or a zero value.
func (ps Props) Get(property Property) Prop {
	if found := ps.All(property); len(found) > 0 {
		return found[0]
	}
	return Prop{}
}

// Sorted orders the properties by identifier and number. User properties keep their order.
func (ps Props) Sorted() Props {
	return slices.SortedStableFunc(slices.Values(ps), func(a, b Prop) int {
		if a.Property != b.Property {
			return int(a.Property) - int(b.Property)
		}
		return int(a.Number) - int(b.Number)
	})
}
