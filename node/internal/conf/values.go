package conf

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/midge-mqtt/midge/internal/span"
)

// word drops a comment after a value. Mosquitto reads only the first word of a
// number or a switch, so files in use have such comments.
func word(value string) string {
	if i := strings.IndexByte(value, '#'); i > 0 && strings.TrimSpace(value[i-1:i]) == "" {
		return strings.TrimSpace(value[:i])
	}
	return value
}

func parseBool(value string) (bool, error) {
	switch strings.ToLower(word(value)) {
	case "true", "1":
		return true, nil
	case "false", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", value)
}

func setBool(target *bool, value string) (err error) {
	*target, err = parseBool(value)
	return err
}

func setNumber[T int | uint16 | byte](target *T, value string, least, most int) error {
	n, err := strconv.Atoi(word(value))
	if err != nil || n < least || n > most {
		return fmt.Errorf("%q is not a whole number from %d to %d", value, least, most)
	}
	*target = T(n)
	return nil
}

// setSize reads a number of bytes, with or without a unit. A comma is refused,
// as it groups thousands in one country and starts a fraction in the next.
func setSize[T int | int64](target *T, value string, most T) error {
	text := word(value)
	n, err := humanize.ParseBytes(text)
	bareFraction := strings.Contains(text, ".") && !strings.ContainsFunc(text, unicode.IsLetter)
	if err != nil || strings.Contains(text, ",") || bareFraction {
		return fmt.Errorf("%q is not a size such as 65536 or 64MiB", value)
	}
	if n > uint64(most) {
		return fmt.Errorf("%s is over the most that is possible, %d", text, most)
	}
	*target = T(n)
	return nil
}

func setDuration(target *time.Duration, value string, least time.Duration) error {
	d, err := span.Parse(word(value))
	if err != nil {
		return err
	}
	if d < least {
		return fmt.Errorf("%s is under the least that works, %s", value, least)
	}
	*target = d
	return nil
}

// choose sets target to the choice that value names; names lists them for the error.
func choose[T any](target *T, value, names string, choices map[string]T) error {
	choice, ok := choices[strings.ToLower(word(value))]
	if !ok {
		return fmt.Errorf("%q is not %s", value, names)
	}
	*target = choice
	return nil
}

var (
	nodeName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._@-]{0,62}$`)
	hostName = regexp.MustCompile(`^([A-Za-z0-9_-]+\.)*[A-Za-z0-9_-]*[A-Za-z][A-Za-z0-9_-]*\.?$`)
)

// ValidName says whether a node or a cluster can be called so. Names stand in paths, log lines and mDNS records.
func ValidName(name string) bool { return nodeName.MatchString(name) }

func setName(target *string, value string) error {
	if *target = word(value); !ValidName(*target) {
		return fmt.Errorf("%q is not a name: use up to 63 letters, digits and . _ @ -, starting with a letter or digit", value)
	}
	return nil
}

func parseHost(text string) (string, error) {
	if ip, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return ip.Unmap().String(), nil
	}
	if !hostName.MatchString(text) {
		return "", fmt.Errorf("%q is neither an IP address nor a host name", text)
	}
	return text, nil
}

func parsePort(text string) (port int, err error) {
	if err := setNumber(&port, text, 0, math.MaxUint16); err != nil {
		return 0, fmt.Errorf("%q is not a port from 0 to 65535", text)
	}
	return port, nil
}

// parseBound reads PORT, :PORT or HOST:PORT, for a socket to listen on. With no host, it takes that of "bind".
func parseBound(value string) (Endpoint, error) {
	text := strings.TrimPrefix(word(value), ":")
	if _, err := strconv.Atoi(text); err == nil {
		port, err := parsePort(text)
		return Endpoint{Port: port}, err
	}
	if _, _, err := net.SplitHostPort(word(value)); err != nil {
		return Endpoint{}, fmt.Errorf("%q is neither PORT nor HOST:PORT", value)
	}
	return parseRemote(value)
}

// parseRemote reads HOST or HOST:PORT, for an address to call. With no port, Port is 0.
func parseRemote(value string) (Endpoint, error) {
	text := word(value)
	if strings.Contains(text, "://") {
		return Endpoint{}, errors.New("write HOST or HOST:PORT, with no scheme before it")
	}
	hostText, portText, err := net.SplitHostPort(text)
	if err != nil {
		hostText, portText = text, "0"
	}
	host, hostErr := parseHost(hostText)
	port, portErr := parsePort(portText)
	return Endpoint{Host: host, Port: port}, errors.Join(hostErr, portErr)
}

func splitList(value string) []string {
	return strings.FieldsFunc(word(value), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}
