package conf

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"time"

	"github.com/midge-mqtt/midge/internal/span"
)

// mqttMaxLength is the most that a packet's remaining length can say.
const mqttMaxLength = 1<<28 - 1

var limitKeys = map[string]setter{
	"max_packet_size":       setMaxPacketSize,
	"message_size_limit":    func(p *parser, v string) error { return setSize(&p.Limits.MaxPayloadSize, v, mqttMaxLength) },
	"max_queued_messages":   func(p *parser, v string) error { return setNumber(&p.Limits.MaxQueuedMessages, v, 0, math.MaxInt32) },
	"max_queued_bytes":      func(p *parser, v string) error { return setSize(&p.Limits.MaxQueuedBytes, v, math.MaxInt64) },
	"max_node_queued_bytes": func(p *parser, v string) error { return setPositiveSize(&p.Limits.MaxNodeQueuedBytes, v) },
	"max_outbox_bytes":      func(p *parser, v string) error { return setPositiveSize(&p.MaxOutboxBytes, v) },
	"memory_limit":          func(p *parser, v string) error { return setSize(&p.MemoryLimit, v, math.MaxInt64) },
	"retain_available":      func(p *parser, v string) error { return setBool(&p.Limits.RetainAvailable, v) },
	"connect_timeout":       func(p *parser, v string) error { return setDuration(&p.Limits.ConnectTimeout, v, 100*time.Millisecond) },
	"tombstone_lifetime":    func(p *parser, v string) error { return setDuration(&p.Limits.TombstoneLifetime, v, time.Second) },
	"max_handshakes":        func(p *parser, v string) error { return setNumber(&p.MaxHandshakes, v, 1, 1<<20) },
	"event_max_age":         func(p *parser, v string) error { return setDuration(&p.EventMaxAge, v, time.Second) },
	"event_max_bytes":       func(p *parser, v string) error { return setPositiveSize(&p.EventMaxBytes, v) },
	"global_max_connections": func(p *parser, v string) error {
		err := setNumber(&p.MaxConnections, v, -1, math.MaxInt32)
		p.MaxConnections = max(p.MaxConnections, 0)
		return err
	},
	"max_inflight_messages": func(p *parser, v string) error {
		err := setNumber(&p.Limits.MaxInflight, v, 0, math.MaxUint16)
		if p.Limits.MaxInflight == 0 { // no limit, but for that of packet ids
			p.Limits.MaxInflight = math.MaxUint16
		}
		return err
	},
	"max_keepalive": func(p *parser, v string) error {
		err := setNumber(&p.Limits.MaxKeepalive, v, 0, math.MaxUint16)
		if p.Limits.MaxKeepalive == math.MaxUint16 { // Mosquitto 2.0's default, meant as no limit
			p.Limits.MaxKeepalive = 0
		}
		return err
	},
	"persistent_client_expiration": setClientExpiration,
}

func setPositiveSize(target *int64, value string) error {
	if err := setSize(target, value, math.MaxInt64); err != nil || *target > 0 {
		return err
	}
	return errors.New("it must be more than 0")
}

func setMaxPacketSize(p *parser, value string) error {
	const smallest = 20 // as in Mosquitto: hardly a CONNECT is shorter
	size := &p.Limits.MaxPacketSize
	switch err := setSize(size, value, mqttMaxLength+5); {
	case err != nil:
		return err
	case *size == 0:
		*size = mqttMaxLength + 5
	case *size < smallest:
		return fmt.Errorf("%d is under the least that works, %d", *size, smallest)
	}
	return nil
}

var expiration = regexp.MustCompile(`^([1-9]\d{0,8})([shdwmy])$`)

// setClientExpiration has units of its own: in Mosquitto, "m" is a month here.
func setClientExpiration(p *parser, value string) error {
	const longest = 100 * 365 * span.Day
	match := expiration.FindStringSubmatch(word(value))
	if match == nil {
		return fmt.Errorf("%q is not a number followed by s, h, d, w, m (months) or y", value)
	}
	unit := map[string]time.Duration{
		"s": time.Second, "h": time.Hour, "d": span.Day, "w": 7 * span.Day, "m": 30 * span.Day, "y": 365 * span.Day,
	}[match[2]]
	count, _ := strconv.Atoi(match[1])
	p.Limits.MaxSessionExpiry = time.Duration(min(count, int(longest/unit))) * unit
	return nil
}
