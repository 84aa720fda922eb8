package conf

import (
	"fmt"
)

var securityKeys = map[string]setter{
	"per_listener_settings":   setPerListener,
	"clientid_prefixes":       func(p *parser, v string) error { p.prefixes = []string{word(v)}; return nil },
	"listener_auto_id_prefix": func(p *parser, v string) error { p.listener().idPrefix = word(v); return nil },
	"listener_allow_anonymous": func(p *parser, v string) error {
		p.listener().anonymous = new(bool)
		return setBool(p.listener().anonymous, v)
	},
	"allow_anonymous": secure(func(p *parser, s *Security, v string) error {
		if p.overriding {
			for _, l := range p.declared() {
				l.anonymous = nil
			}
		}
		s.anonymousGiven = true
		return setBool(&s.AllowAnonymous, v)
	}),
	"password_file":  secure(func(p *parser, s *Security, v string) error { return p.setOnce(&s.PasswordFile, v) }),
	"acl_file":       secure(func(p *parser, s *Security, v string) error { return p.setOnce(&s.ACLFile, v) }),
	"auto_id_prefix": secure(func(_ *parser, s *Security, v string) error { s.assignedIDPrefix = word(v); return nil }),
	"allow_zero_length_clientid": secure(func(_ *parser, s *Security, v string) error {
		allow, err := parseBool(v)
		s.refuseEmptyID = !allow
		return err
	}),
}

func setPerListener(p *parser, value string) error {
	on, err := parseBool(value)
	if err == nil && on != p.perListener && p.securityPlace != "" {
		return fmt.Errorf("it must come before every security setting, and one is at %s", p.securityPlace)
	}
	p.perListener = on
	return err
}

// secure makes the setter of a key that per_listener_settings governs. From a
// flag or the environment, such a key binds every listener.
func secure(set func(p *parser, s *Security, value string) error) setter {
	return func(p *parser, value string) error {
		if p.securityPlace == "" {
			p.securityPlace = p.current.Place
		}
		if !p.perListener {
			return set(p, &p.security, value)
		}
		if !p.overriding || len(p.Listeners) == 0 {
			return set(p, &p.listener().Security, value)
		}
		for _, l := range p.declared() {
			if err := set(p, &l.Security, value); err != nil {
				return err
			}
		}
		return nil
	}
}

// setOnce refuses a second file where the first would silently stop guarding a listener.
func (p *parser) setOnce(target *string, value string) error {
	path := p.path(value)
	if *target != "" && *target != path && !p.overriding {
		return fmt.Errorf("it is already %s; for one file for each listener, begin with 'per_listener_settings true'", *target)
	}
	*target = path
	return nil
}
