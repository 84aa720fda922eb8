package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/headroom"
	"github.com/midge-mqtt/midge/node"
)

// nodeFlags are the flags of "midge node" that are not simply a setting.
type nodeFlags struct {
	secret                            secretFlags
	file                              string
	set                               []string
	check, supervised, printAddresses bool
}

// settingFlags are short for --set with the key of the same name.
var settingFlags = []struct{ name, usage string }{
	{"name", "the node's `NAME`, unique in its cluster (default: the host's name and four random letters, kept in the data folder)"},
	{"bind", "listen on this `IP` address; 0.0.0.0 is every one (default 127.0.0.1)"},
	{"data", "keep sessions, retained messages and events in `DIR` (default: a folder under ~/.local/share/midge/nodes)"},
	{"mqtt", "`[HOST:]PORT` for clients and peers; 0 picks a free port (default 1883)"},
	{"http", "`[HOST:]PORT` of the HTTP routes (default 6060)"},
	{"cluster", "the cluster's `NAME`; only nodes with the same name and secret join (default midge)"},
	{"advertise", "`HOST[:PORT]` at which peers reach this node, if not the bound address"},
	{"log-format", "`FORMAT` of log lines: text or json (default text)"},
}

func newNodeCommand() *cobra.Command {
	var flags nodeFlags
	cmd := &cobra.Command{
		Use:   "node",
		Short: "Run one node in the foreground",
		Long: `Run one node in the foreground. It listens on loopback unless told otherwise. Off
loopback it needs a cluster secret, and a password file or --allow-anonymous.

Flags override MIDGE_<KEY> variables, which override the file. SIGTERM hands
sessions over and leaves; SIGHUP reloads passwords, ACLs and certificates.`,
		Example: `  midge node
  midge node --mqtt 1884 --http 6061 --join 127.0.0.1:1883
  midge node --bind 0.0.0.0 --secret-file cluster.secret --set password_file=passwords
  midge node -c /etc/mosquitto/mosquitto.conf --check`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("unexpected argument %q; give a configuration file with -c, and a setting with --set", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := flags.config(cmd)
			if err == nil && flags.check {
				err = checkNode(cmd, config)
			} else if err == nil {
				err = flags.run(cmd, config)
			}
			if errors.Is(err, node.ErrConfig) {
				return usageError{err}
			}
			return err
		},
	}
	flags.add(cmd)
	return cmd
}

func (f *nodeFlags) add(cmd *cobra.Command) {
	set := cmd.Flags()
	set.SortFlags = false
	for _, flag := range settingFlags {
		set.String(flag.name, "", flag.usage)
	}
	set.StringSlice("join", nil, "`HOST[:PORT],...` of peers; it may name this node, and peers that are not up yet (default: mDNS, off loopback)")
	set.Bool("allow-anonymous", false, "let clients connect without a user name")
	set.Bool("no-mdns", false, "neither advertise this node nor look for peers on the LAN")
	f.secret.add(cmd)
	set.StringVarP(&f.file, "config", "c", "", "read settings from this mosquitto.conf `FILE` (default: $MIDGE_CONFIG)")
	set.StringArrayVar(&f.set, "set", nil, "any setting of the file, as `KEY=VALUE`; may be repeated")
	set.BoolVar(&f.check, "check", false, "check the configuration and the files that it names, and exit")
	set.BoolVar(&f.printAddresses, "print-addresses", false, "once listening, print the name, addresses and process id as a line of JSON")
	set.BoolVar(&f.supervised, "supervised", false, "as --print-addresses, and stop at once when standard input ends")
}

func (f *nodeFlags) config(cmd *cobra.Command) (config node.Config, err error) {
	config = node.Config{
		File: cmp.Or(f.file, os.Getenv("MIDGE_CONFIG")), Environment: os.Environ(),
		Version: programVersion(), Stderr: cmd.ErrOrStderr(),
	}
	for _, text := range f.set {
		key, value, ok := strings.Cut(text, "=")
		if !ok {
			return config, usagef("--set takes KEY=VALUE, not %q", text)
		}
		config.Settings = append(config.Settings, node.Setting{Key: key, Value: value, Place: "--set " + key})
	}
	flags := cmd.Flags()
	add := func(flag, key, value string) {
		if flags.Changed(flag) {
			config.Settings = append(config.Settings, node.Setting{Key: key, Value: value, Place: "--" + flag})
		}
	}
	for _, flag := range settingFlags {
		add(flag.name, strings.ReplaceAll(flag.name, "-", "_"), flags.Lookup(flag.name).Value.String())
	}
	if peers, _ := flags.GetStringSlice("join"); len(peers) > 0 {
		add("join", "join", strings.Join(peers, ","))
	}
	add("allow-anonymous", "allow_anonymous", flags.Lookup("allow-anonymous").Value.String())
	noMDNS, _ := flags.GetBool("no-mdns")
	add("no-mdns", "mdns", strconv.FormatBool(!noMDNS))
	config.Secret, err = f.secret.given()
	return config, err
}

func checkNode(cmd *cobra.Command, config node.Config) error {
	summary, warnings, err := node.Check(config)
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		cmd.PrintErrln("warning: " + warning)
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "The configuration is valid:\n  %s\n", strings.Join(summary, "\n  "))
	return err
}

func (f *nodeFlags) run(cmd *cobra.Command, config node.Config) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	// A log reader that has gone must not end the node.
	signal.Ignore(syscall.SIGPIPE)

	n, err := node.Start(config)
	if err != nil {
		return err
	}
	if f.supervised || f.printAddresses {
		line := map[string]any{"name": n.Name(), "mqtt": n.MQTTAddress(), "http": n.HTTPAddress(), "pid": os.Getpid()}
		_ = json.NewEncoder(cmd.OutOrStdout()).Encode(line) // a reader that has gone needs none
	}
	supervisor, orphaned := context.WithCancel(context.WithoutCancel(cmd.Context()))
	defer orphaned()
	go headroom.Keep(supervisor)
	if f.supervised {
		go func() {
			_, _ = io.Copy(io.Discard, cmd.InOrStdin())
			orphaned()
		}()
	}
	for {
		select {
		case <-hangups:
			_ = n.Reload() // the node logs the outcome, and carries on either way
		case <-cmd.Context().Done():
			_ = n.Drain(supervisor) // likewise; what was not handed over is on disk
			return n.Close()
		case <-supervisor.Done():
			return n.Close()
		case err := <-n.Finished():
			return errors.Join(err, n.Close())
		}
	}
}
