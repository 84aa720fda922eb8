package runs

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/loadtest"
)

// form is the settings of one scenario that the page may change, bound to its
// configuration. Files and addresses are never among them.
type form struct {
	config *loadtest.Config
	values *pflag.FlagSet
	fields []view.Setting
}

func newForm(c *loadtest.Config) *form {
	f := &form{config: c, values: pflag.NewFlagSet("", pflag.ContinueOnError)}
	if c.MaxSubs > c.InitialSubs {
		f.add("initial-subs", "Subscribers at first", &c.InitialSubs)
		f.add("sub-step", "Added at each step", &c.SubStep)
		f.add("max-subs", "Subscribers at most", &c.MaxSubs)
	} else if c.MaxSubs > 0 {
		f.add("subs", "Subscribers", &c.InitialSubs)
	}
	if c.Publishers > 0 {
		f.addPublishing()
	}
	if c.Messages == 0 {
		f.add("warmup-sec", "Warm-up (s)", &c.WarmupSec)
		f.add("window-sec", "Measuring window (s)", &c.WindowSec)
	}
	if c.SLA.MaxP95Ms > 0 {
		f.add("sla-max-p95-ms", "Stop above p95 (ms)", &c.SLA.MaxP95Ms)
		f.add("sla-min-delivery-pct", "Stop below delivery (%)", &c.SLA.MinDeliveryPct)
		f.add("sla-consecutive-breaches", "Breaches in a row", &c.SLA.ConsecutiveBreaches)
	}
	if c.HotAdd {
		f.add("max-brokers", "Nodes at most", &c.MaxBrokers)
	}
	f.add("username", "User name", &c.Username)
	f.add("password", "Password", &c.Password)
	return f
}

func (f *form) addPublishing() {
	c := f.config
	f.add("publishers", "Publishers", &c.Publishers)
	switch {
	case c.Batch > 0:
		f.add("batch", "Messages in a batch", &c.Batch)
	case c.Messages > 0:
		f.add("messages", "Messages from each", &c.Messages)
	default:
		f.add("pub-rate", "Messages a second from each", &c.PubRate)
	}
	f.add("payload-bytes", "Payload (bytes)", &c.PayloadBytes)
	f.add("qos", "QoS", &c.QoS)
}

func (f *form) add(name, label string, target any) {
	switch target := target.(type) {
	case *int:
		f.values.IntVar(target, name, *target, label)
	case *float64:
		f.values.Float64Var(target, name, *target, label)
	case *string:
		f.values.StringVar(target, name, *target, label)
	}
	f.fields = append(f.fields, view.Setting{Name: name, Label: label, Default: f.values.Lookup(name).DefValue, Secret: name == "password"})
}

// fill applies the operator's values, and returns the flags that would do the same.
func (f *form) fill(settings map[string]string) ([]string, error) {
	var flags []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		field, value := f.values.Lookup(name), settings[name]
		if field == nil {
			return nil, fmt.Errorf("the scenario %s has no setting %q", f.config.Scenario, name)
		}
		if field.Value.Type() != "string" {
			value = strings.TrimSpace(value)
		}
		if value == "" || value == field.DefValue {
			continue
		}
		if field.Value.Set(value) != nil {
			kind := map[string]string{"int": "whole number", "float64": "number"}[field.Value.Type()]
			return nil, fmt.Errorf("%s: %q is not a %s", field.Usage, value, kind)
		}
		if name != "password" {
			flags = append(flags, "--"+name, shellWord(value))
		}
	}
	if f.values.Lookup("subs") != nil {
		f.config.MaxSubs = f.config.InitialSubs
	}
	return flags, nil
}

func shellWord(text string) string {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

func scenarios() []view.Scenario {
	var all []view.Scenario
	for _, s := range loadtest.Scenarios() {
		all = append(all, view.Scenario{Name: s.Name, Description: s.Description, Settings: newForm(&s.Config).fields})
	}
	return all
}
