package swarm

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mochi-mqtt/server/v2/packets"
)

// firstFailure is the lowest reason code that means failure.
const firstFailure = 0x80

var (
	errMalformed = errors.New("the broker sent a malformed packet")
	errNotMQTT   = errors.New("the answer is not MQTT; the port may expect TLS or another protocol")
)

// receive handles the whole packets in data, and keeps the rest for the next call.
func (c *Client) receive(data []byte) {
	if len(data) == 0 {
		return
	}
	c.pingedAt = 0
	joined := len(c.partial) > 0
	if joined {
		c.partial = append(c.partial, data...)
		data = c.partial
	}
	sock, rest := c.socket, data
	for len(rest) > 0 {
		n, err := c.handleNext(rest)
		if c.socket != sock { // the handler has disconnected
			return
		}
		if err != nil {
			c.fail(err)
			return
		}
		if n == 0 {
			break
		}
		rest = rest[n:]
	}
	if !joined || len(rest) < len(data) {
		c.partial = append(c.partial[:0], rest...)
	}
	c.unblock()
}

// handleNext handles the first packet and returns its size, or 0 if it is not all there.
func (c *Client) handleNext(data []byte) (int, error) {
	first := data[0]
	if !c.accepted && first != typeConnack<<4 {
		return 0, errNotMQTT
	}
	length, n := readLength(data[1:])
	if n < 0 {
		return 0, errMalformed
	}
	end := 1 + n + length
	if n == 0 || end > len(data) {
		return 0, nil
	}
	body := data[1+n : end]
	switch kind := first >> 4; kind {
	case typePublish:
		return end, c.handlePublish(first>>1&3, body)
	case typePuback, typePubrec, typePubrel, typePubcomp:
		return end, c.handleAck(kind, body)
	case typeConnack:
		return end, c.handleConnack(body)
	case typeSuback:
		return end, c.handleSuback(body)
	case typePingresp:
		return end, nil
	case typeDisconnect:
		if len(body) == 0 {
			return end, errors.New("the broker sent DISCONNECT")
		}
		return end, fmt.Errorf("the broker sent DISCONNECT: %s", reasonText(body[0]))
	default:
		return end, fmt.Errorf("the broker sent an unexpected packet of type %d", kind)
	}
}

// readLength reads a variable byte integer. The size is 0 if it is not all there, and -1 if it is too long.
func readLength(b []byte) (value, size int) {
	for i, digit := range b {
		value |= int(digit&0x7f) << (7 * i)
		if digit < 0x80 {
			return value, i + 1
		}
		if i == 3 {
			return 0, -1
		}
	}
	return 0, 0
}

func (c *Client) skipProperties(b []byte) (rest []byte, ok bool) {
	if c.options.Level != level5 {
		return b, true
	}
	length, n := readLength(b)
	if n <= 0 || n+length > len(b) {
		return nil, false
	}
	return b[n+length:], true
}

func (c *Client) handlePublish(qos byte, body []byte) error {
	if len(body) < 2 || qos > 2 {
		return errMalformed
	}
	topicEnd := 2 + int(binary.BigEndian.Uint16(body))
	idEnd := topicEnd + 2*int(min(qos, 1))
	if idEnd > len(body) {
		return errMalformed
	}
	payload, ok := c.skipProperties(body[idEnd:])
	if !ok {
		return errMalformed
	}
	if qos == 0 || c.acknowledge(qos, binary.BigEndian.Uint16(body[topicEnd:])) {
		c.handler.Message(body[2:topicEnd], payload)
	}
	return nil
}

// acknowledge answers a delivery, and reports whether it is one to hand on.
func (c *Client) acknowledge(qos byte, id uint16) bool {
	if qos == 1 {
		c.sendAck(typePuback, id)
		return true
	}
	c.sendAck(typePubrec, id)
	if c.unreleased == nil {
		c.unreleased = map[uint16]struct{}{}
	}
	_, resent := c.unreleased[id]
	c.unreleased[id] = struct{}{}
	return !resent
}

func (c *Client) sendAck(kind byte, id uint16) {
	c.out = appendAck(c.out, kind, id)
	c.markDirty()
}

func (c *Client) handleAck(kind byte, body []byte) error {
	if len(body) < 2 {
		return errMalformed
	}
	id := binary.BigEndian.Uint16(body)
	refused := len(body) > 2 && body[2] >= firstFailure
	switch {
	case kind == typePubrel:
		delete(c.unreleased, id)
		c.sendAck(typePubcomp, id)
	case kind == typePubrec && !refused:
		c.sendAck(typePubrel, id)
	case id != 0 && c.inflight > 0 && c.exchange(id).id == id:
		e := c.exchange(id)
		e.id = 0
		c.inflight--
		c.handler.Acknowledged(e.tag, refused)
	}
	return nil
}

func (c *Client) handleConnack(body []byte) error {
	if len(body) < 2 || c.accepted {
		return errMalformed
	}
	if code := body[1]; code != 0 {
		return fmt.Errorf("the broker refused the connection: %s", reasonText(code))
	}
	if c.options.Level == level5 {
		if err := c.obeyProperties(body[2:]); err != nil {
			return err
		}
	}
	// MQTT 3.1 has no Session Present flag.
	if present := body[0]&1 != 0 || c.options.Level == level31 && c.options.Persistent; !present {
		clear(c.unreleased)
	}
	c.accepted, c.deadline = true, 0
	c.handler.Connected()
	return nil
}

func (c *Client) obeyProperties(b []byte) error {
	var p packets.Properties
	if _, err := p.Decode(packets.Connack, bytes.NewBuffer(b)); err != nil {
		return fmt.Errorf("%w: %w", errMalformed, err)
	}
	if p.ReceiveMaximum != 0 {
		c.window = min(c.window, int(p.ReceiveMaximum))
	}
	if p.ServerKeepAliveFlag {
		c.keepalive = time.Duration(p.ServerKeepAlive) * time.Second
	}
	return nil
}

func (c *Client) handleSuback(body []byte) error {
	if len(body) < 2 || c.subscribing == 0 {
		return errMalformed
	}
	codes, ok := c.skipProperties(body[2:])
	if !ok || len(codes) == 0 {
		return errMalformed
	}
	for _, code := range codes {
		if code >= firstFailure {
			return fmt.Errorf("the broker refused the subscription: %s", reasonText(code))
		}
	}
	c.deadline = c.swarm.now + c.options.Timeout
	if c.subscribing--; c.subscribing == 0 {
		c.deadline = 0
	}
	c.handler.Subscribed(slices.Min(codes))
	return nil
}

// reasons names MQTT 3's CONNACK codes and the MQTT 5 reason codes that load provokes.
var reasons = map[byte]string{
	0x01: "unsupported protocol version",
	0x02: "client id rejected",
	0x03: "server unavailable",
	0x04: "bad user name or password",
	0x05: "not authorized",
	0x80: "no reason given",
	0x81: "malformed packet",
	0x82: "protocol error",
	0x84: "unsupported protocol version",
	0x85: "client id rejected",
	0x86: "bad user name or password",
	0x87: "not authorized",
	0x88: "server unavailable",
	0x89: "server busy",
	0x8b: "server shutting down",
	0x8d: "keepalive timeout",
	0x8e: "session taken over",
	0x93: "receive maximum exceeded",
	0x95: "packet too large",
	0x96: "message rate too high",
	0x97: "quota exceeded",
	0x9b: "QoS not supported",
	0x9c: "use another server",
	0x9f: "connection rate exceeded",
}

func reasonText(code byte) string {
	if text, ok := reasons[code]; ok {
		return text
	}
	return fmt.Sprintf("reason code 0x%02x", code)
}
