// Package node runs one node of a Midge cluster. It joins the listeners, the
// broker and cluster core, gossip, the event recorder and the HTTP routes, and
// has no protocol logic of its own.
package node

import (
	"errors"
	"fmt"
	"io"

	"github.com/midge-mqtt/midge/internal/trust"
	"github.com/midge-mqtt/midge/node/internal/auth"
	"github.com/midge-mqtt/midge/node/internal/conf"
	"github.com/midge-mqtt/midge/node/internal/listen"
)

// Config says where a node's settings come from. With none, it serves anonymous
// clients on 127.0.0.1:1883. The keys are listed in docs/configuration.md.
type Config struct {
	// File is the path of a mosquitto.conf.
	File string
	// Environment holds NAME=VALUE texts; those named MIDGE_<KEY> override the file.
	Environment []string
	// Settings override both.
	Settings []Setting
	// Secret is the cluster secret. Without it the secret_file setting counts,
	// and without that a node on loopback uses its user's local secret.
	Secret string
	// Version is the program's, for $SYS and the HTTP routes.
	Version string
	// Stderr takes the log lines meant for standard error; nil is os.Stderr.
	Stderr io.Writer
}

// Setting is a key and its value, as on a line of the file.
type Setting struct {
	Key, Value string
	// Place names the setting in messages, such as the flag that gave it.
	Place string
}

// ErrConfig is matched by every error that only another configuration can mend.
var ErrConfig = errors.New("wrong configuration")

type configError struct{ error }

func (e configError) Unwrap() []error { return []error{e.error, ErrConfig} }

// loaded is a configuration with every file that it names read and checked.
type loaded struct {
	settings     *conf.Settings
	policies     auth.Policies
	certificates listen.Certificates
	// secret is empty when the local one is to be used.
	secret string
}

func (c Config) load() (loaded, error) {
	settings, err := c.readSettings()
	if err != nil {
		return loaded{}, configError{err}
	}
	l, filesErr := loadFiles(settings)
	secret, secretErr := c.findSecret(settings)
	if err := errors.Join(filesErr, secretErr); err != nil {
		return loaded{}, configError{err}
	}
	l.secret = secret
	return l, nil
}

func (c Config) readSettings() (*conf.Settings, error) {
	source := conf.Source{File: c.File, Environment: c.Environment}
	for _, setting := range c.Settings {
		if setting.Place == "" {
			setting.Place = "settings"
		}
		source.Flags = append(source.Flags, conf.Setting(setting))
	}
	return conf.Load(source)
}

func loadFiles(settings *conf.Settings) (loaded, error) {
	policies, policyErr := auth.Load(settings.Listeners)
	certificates, tlsErr := listen.LoadCertificates(settings.Listeners)
	return loaded{settings: settings, policies: policies, certificates: certificates}, errors.Join(policyErr, tlsErr)
}

func (c Config) findSecret(settings *conf.Settings) (string, error) {
	switch exposed := settings.Exposed(); {
	case c.Secret != "":
		return c.Secret, trust.CheckSecret(c.Secret)
	case settings.SecretFile != "":
		return trust.ReadSecret(settings.SecretFile)
	case exposed != "":
		return "", fmt.Errorf("other machines can reach %s, so the node needs a cluster secret in MIDGE_SECRET or --secret-file; 'midge secret' prints one", exposed)
	}
	return "", nil
}

// Check reads the configuration and every file that it names, and opens no
// socket and changes no file. It returns what the node would do, in sentences,
// and the settings that would have no effect.
func Check(config Config) (summary, warnings []string, err error) {
	l, err := config.load()
	if err != nil {
		return nil, nil, err
	}
	return summarise(l.settings), l.settings.Warnings, nil
}
