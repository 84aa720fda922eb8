package loadtest

import (
	"context"
	"errors"
	"io"
)

// Hooks let the caller follow a run and take part in it. Each is optional.
// They are called one at a time, and none after Run has returned.
type Hooks struct {
	Progress func(Second) // every second
	Window   func(Window) // after each window has been judged
	Notice   func(string) // a warning, or a broker being added
	// AddBroker starts a broker and returns once it serves. It is called when a
	// breach asks for one more than Config.Brokers lists, up to Config.MaxBrokers.
	AddBroker func(context.Context) (Broker, error)
}

// Run carries out one load test. Cancelling ctx ends it early with a Summary and its files.
func Run(_ context.Context, cfg Config, _ Hooks) (*Summary, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	return nil, errors.ErrUnsupported
}

// WriteReport writes one self-contained HTML page that sets the runs side by side.
func WriteReport(_ io.Writer, _ ...*Summary) error { return errors.ErrUnsupported }

const stampSize = 10
