package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/pkg/browser"
	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/frontend"
	"github.com/midge-mqtt/midge/internal/console"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/userdir"
)

// Window shows the console on the desktop.
type Window interface {
	console.Dialogs
	// Show returns when the window is closed or ctx ends. It must be called on the main goroutine.
	Show(ctx context.Context, url string) error
}

// Desktop is set by a build that has a window.
var Desktop Window

// consoleFlags are the flags of every command that opens the console.
type consoleFlags struct {
	listen, data string
	noOpen       bool
	// token is added by the commands that take credentials. The others read the environment.
	token tokenFlags
}

func (f *consoleFlags) add(cmd *cobra.Command) {
	dir, _ := userdir.Data() // without a home folder, --data must be given
	cmd.Flags().StringVar(&f.listen, "listen", fmt.Sprintf("127.0.0.1:%d", web.DefaultPort), "the console's `ADDR`; a busy port moves to a free one")
	cmd.Flags().StringVar(&f.data, "data", dir, "keep the console's and the local cluster's data in `DIR`")
	cmd.Flags().BoolVar(&f.noOpen, "no-open", false, "print the console's URL, and open no window or browser")
}

func hasDisplay() bool {
	return runtime.GOOS == "windows" || runtime.GOOS == "darwin" || os.Getenv("DISPLAY") != "" || os.Getenv("WAYLAND_DISPLAY") != ""
}

func (f *consoleFlags) config() (config console.Config, err error) {
	if _, _, err := web.ParseAddress(f.listen); err != nil {
		return config, usagef("--listen: %w", err)
	}
	if f.data == "" {
		return config, usagef("--data needs a folder")
	}
	config = console.Config{Version: programVersion(), Pages: frontend.Pages(), Secret: f.token.secret.resolve, Token: f.token.resolve}
	if Desktop != nil && !f.noOpen && hasDisplay() {
		config.Dialogs = Desktop
	}
	if config.Dir, err = filepath.Abs(f.data); err != nil {
		return config, err
	}
	config.Program, err = os.Executable()
	return config, err
}

// runConsole opens the console, lets prepare choose its first page, and serves
// until the window closes or the command is interrupted.
func runConsole(cmd *cobra.Command, flags consoleFlags, prepare func(context.Context, *console.Console) (console.Landing, error)) (err error) {
	config, err := flags.config()
	if err != nil {
		return err
	}
	c, err := console.Open(config)
	if err != nil {
		return err
	}
	closeConsole := sync.OnceValue(c.Close)
	defer func() { err = errors.Join(err, closeConsole()) }()
	server, err := c.Listen(flags.listen)
	if err != nil {
		return err
	}
	defer server.Close()
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	landing, err := prepare(ctx, c)
	if ctx.Err() != nil {
		return nil
	} else if err != nil {
		return err
	}

	served, shown := make(chan error, 1), make(chan struct{})
	go func() {
		served <- server.Serve(ctx, landing)
		stop()
		_ = closeConsole() // now, as the window may be slow to go; the deferred call reports it
		exitUnless(shown)
	}()
	fmt.Fprintf(cmd.OutOrStdout(), "Console: %s\n", server.URL)
	if server.SelfSigned {
		fmt.Fprintln(cmd.OutOrStdout(), "Off loopback the console speaks TLS with its own certificate, which a browser asks you to accept.")
	}
	fmt.Fprintln(cmd.OutOrStdout(), "Press Ctrl-C to stop.")
	if !flags.noOpen && hasDisplay() && show(ctx, cmd, server) {
		stop()
	}
	close(shown)
	return <-served
}

// exitUnless ends the process unless the window goes in time. While a file dialog is open, it never does.
func exitUnless(windowGone <-chan struct{}) {
	select {
	case <-windowGone:
	case <-time.After(2 * time.Second):
		os.Exit(exitDone)
	}
}

// show opens the window, or else a browser. It reports true once a window has been closed.
func show(ctx context.Context, cmd *cobra.Command, server *console.Server) bool {
	if Desktop != nil && !server.SelfSigned {
		err := Desktop.Show(ctx, server.URL+"&desktop=1")
		if err != nil {
			cmd.PrintErrf("No window could be opened (%v). Open the URL in a browser.\n", err)
		}
		return err == nil
	}
	browser.Stdout, browser.Stderr = io.Discard, io.Discard
	// Some openers return only when the browser exits. If there is none, the URL has been printed.
	go func() { _ = browser.OpenURL(server.SingleUseURL) }()
	return false
}
