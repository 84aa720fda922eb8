//go:build !unix

package node

import (
	"errors"
	"io"
)

// becomeUser does nothing: as with Mosquitto, the service manager chooses the account here.
func becomeUser(string) error { return nil }

func openSyslog(int) (io.WriteCloser, error) { return nil, errors.New("this system has no syslog") }
