package loadtest

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/midge-mqtt/midge/internal/textfile"
)

// Broker is one entry of brokers.json.
type Broker struct {
	ID   string `json:"id"`
	Host string `json:"host"`
	Port int    `json:"port"`
}

// Address returns HOST:PORT.
func (b Broker) Address() string { return net.JoinHostPort(b.Host, strconv.Itoa(b.Port)) }

// String returns the address, after the id if there is one.
func (b Broker) String() string {
	if b.ID == "" {
		return b.Address()
	}
	return b.ID + " (" + b.Address() + ")"
}

const brokersExample = `{"brokers": [{"id": "b1", "host": "127.0.0.1", "port": 1883}]}`

// ReadBrokers reads a brokers.json. Its errors are ConfigErrors that name the file.
func ReadBrokers(path string) ([]Broker, error) {
	text, err := textfile.ReadFile(path)
	if err != nil {
		return nil, ConfigError{err}
	}
	brokers, err := parseBrokers(text)
	if err != nil {
		return nil, configErrorf("%s: %w", path, err)
	}
	return brokers, nil
}

func parseBrokers(text string) ([]Broker, error) {
	var file struct {
		Mode    string `json:"mode"`
		Brokers []struct {
			ID   any    `json:"id"`
			Host string `json:"host"`
			Port any    `json:"port"`
		} `json:"brokers"`
	}
	if strings.TrimSpace(text) == "" {
		return nil, errors.New("the file is empty; expected " + brokersExample)
	}
	if err := json.Unmarshal([]byte(text), &file); err != nil {
		return nil, explainJSON(text, err)
	}
	if len(file.Brokers) == 0 {
		return nil, errors.New("no broker is listed; expected " + brokersExample)
	}
	switch mode := strings.ToLower(strings.TrimSpace(file.Mode)); {
	case mode == "single" && len(file.Brokers) > 1:
		return nil, fmt.Errorf(`"mode" is "single", but %d brokers are listed`, len(file.Brokers))
	case mode != "" && mode != "single" && mode != "cluster":
		return nil, fmt.Errorf(`"mode" is %q; choose "cluster" or "single"`, file.Mode)
	}
	var brokers []Broker
	for i, entry := range file.Brokers {
		port, err := strconv.Atoi(scalarText(entry.Port))
		switch {
		case entry.Port == nil:
			return nil, fmt.Errorf(`broker %d has no "port"`, i+1)
		case err != nil:
			return nil, fmt.Errorf("broker %d: port %q is not a whole number", i+1, scalarText(entry.Port))
		}
		brokers = append(brokers, Broker{ID: scalarText(entry.ID), Host: strings.Trim(entry.Host, "[] \t\u00a0"), Port: port})
	}
	return brokers, checkBrokers(brokers)
}

// scalarText returns a JSON value as text, whether or not it was quoted.
func scalarText(value any) string {
	if value == nil {
		return ""
	}
	return strings.TrimSpace(fmt.Sprint(value))
}

func explainJSON(text string, err error) error {
	line := func(offset int64) int { return 1 + strings.Count(text[:max(min(int(offset), len(text))-1, 0)], "\n") }
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not valid JSON: %w", line(e.Offset), err)
	}
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		what := "the file"
		if e.Field != "" {
			what = strconv.Quote(e.Field)
		}
		return fmt.Errorf("line %d: %s cannot be a JSON %s; expected %s", line(e.Offset), what, e.Value, brokersExample)
	}
	return err
}

func checkBrokers(brokers []Broker) error {
	errs := []error{require(len(brokers) > 0, "no broker is listed")}
	for i, b := range brokers {
		name := "the broker"
		if len(brokers) > 1 {
			name = fmt.Sprint("broker ", i+1)
		}
		_, notIP := netip.ParseAddr(b.Host)
		errs = append(errs,
			require(b.Host != "", "%s has no host", name),
			require(notIP == nil || !strings.ContainsAny(b.Host, ":/ "), "%s: host %q must be a name or an IP address alone, without scheme or port", name, b.Host),
			require(b.Port >= 1 && b.Port <= math.MaxUint16, "%s: port %d is not from 1 to 65535", name, b.Port),
		)
	}
	return errors.Join(errs...)
}
