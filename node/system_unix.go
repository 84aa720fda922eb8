//go:build unix

package node

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/syslog"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// becomeUser gives up root for the named account. As in Mosquitto, it does nothing for other users.
func becomeUser(name string) error {
	if name == "" || os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup(name)
	if err != nil {
		return configError{err}
	}
	uid, uidErr := strconv.Atoi(account.Uid)
	gid, gidErr := strconv.Atoi(account.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return err
	}
	groups := []int{gid}
	others, _ := account.GroupIds() // fewer groups are fewer rights
	for _, text := range others {
		if id, err := strconv.Atoi(text); err == nil {
			groups = append(groups, id)
		}
	}
	if err := errors.Join(syscall.Setgroups(groups), syscall.Setgid(gid), syscall.Setuid(uid)); err != nil {
		return fmt.Errorf("become user %s: %w", name, err)
	}
	// Default folders must be the account's, not root's.
	return errors.Join(os.Setenv("HOME", account.HomeDir), os.Unsetenv("XDG_CONFIG_HOME"), os.Unsetenv("XDG_DATA_HOME"))
}

func openSyslog(local int) (io.WriteCloser, error) {
	facility := syslog.LOG_DAEMON
	if local >= 0 {
		facility = syslog.LOG_LOCAL0 + syslog.Priority(local)*(syslog.LOG_LOCAL1-syslog.LOG_LOCAL0)
	}
	writer, err := syslog.New(facility|syslog.LOG_INFO, "midge")
	return syslogLines{writer}, err
}

// syslogLines sends each line of a batch as a message of its own.
type syslogLines struct{ *syslog.Writer }

func (s syslogLines) Write(lines []byte) (int, error) {
	for line := range bytes.Lines(lines) {
		if _, err := s.Writer.Write(line); err != nil {
			return 0, err
		}
	}
	return len(lines), nil
}
