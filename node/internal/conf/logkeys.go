package conf

import (
	"errors"
	"fmt"

	"github.com/midge-mqtt/midge/internal/textfile"
)

var logKeys = map[string]setter{
	"log_format": func(p *parser, v string) error {
		return choose(&p.Log.JSON, v, "text or json", map[string]bool{"text": false, "json": true})
	},
	"log_dest":            setLogDest,
	"log_type":            setLogType,
	"log_facility":        func(p *parser, v string) error { return setNumber(&p.Log.Facility, v, 0, 7) },
	"connection_messages": func(p *parser, v string) error { return setBool(&p.Log.Connections, v) },
}

func setLogDest(p *parser, value string) error {
	kind, path := textfile.CutWord(value)
	if !p.repeated() || kind == "none" {
		p.Log.Stderr, p.Log.Stdout, p.Log.Syslog, p.Log.File = false, false, false, ""
	}
	switch kind {
	case "none":
	case "stderr":
		p.Log.Stderr = true
	case "stdout":
		p.Log.Stdout = true
	case "syslog":
		p.Log.Syslog = true
	case "file":
		if p.Log.File = path; path == "" {
			return errors.New("file needs a path")
		}
	case "topic", "dlt", "android":
		p.warn(kind + " has no effect: follow events with 'midge logs -f' or the console")
		return nil
	default:
		return fmt.Errorf("%q is not stderr, stdout, syslog, file or none", kind)
	}
	p.logDestSet = true
	return nil
}

// setLogType decides only about subscriptions. Midge's other lines are few, and each is an operator's business.
func setLogType(p *parser, value string) error {
	var subscriptions bool
	err := choose(&subscriptions, value, "one of Mosquitto's log types", map[string]bool{
		"all": true, "debug": true, "subscribe": true, "unsubscribe": true,
		"error": false, "warning": false, "notice": false, "information": false, "websockets": false, "internal": false, "none": false,
	})
	p.Log.Subscriptions = subscriptions || (p.repeated() && p.Log.Subscriptions)
	return err
}
