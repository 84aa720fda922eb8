package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
)

// remoteFlags are those of a command that calls a running node.
type remoteFlags struct {
	address string
	json    bool
	tokens  tokenFlags
}

func (f *remoteFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.address, "attach", "", "the HTTP `HOST[:PORT]` of any node (default: $MIDGE_ATTACH, else 127.0.0.1:6060)")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	f.tokens.add(cmd)
}

// remote is a node that has accepted the command's token.
type remote struct {
	*nodeapi.Client
	info  nodeapi.Info
	token string
}

func (f *remoteFlags) connect(cmd *cobra.Command) (remote, error) {
	token, err := f.tokens.resolve()
	if err != nil {
		return remote{}, err
	}
	client, err := nodeapi.NewClient(cmp.Or(f.address, os.Getenv("MIDGE_ATTACH"), "127.0.0.1"), token)
	if err != nil {
		return remote{}, usagef("--attach: %w", err)
	}
	info, err := client.Info(cmd.Context())
	if errors.Is(err, trust.ErrWrongKey) {
		return remote{}, fmt.Errorf("%w\nSet MIDGE_TOKEN or MIDGE_SECRET to that cluster's. No token was sent", err)
	}
	if _, ok := errors.AsType[*net.OpError](err); ok {
		return remote{}, fmt.Errorf("%w\nIs the node running? --attach takes its HTTP address, not its MQTT one", err)
	}
	return remote{client, info, token}, err
}

// peer returns a client for one member of the remote's cluster.
func (r remote) peer(m nodeapi.Member) (*nodeapi.Client, error) {
	if m.Name == r.info.Node {
		return r.Expecting(m.Name), nil
	}
	if m.HTTP == "" {
		return nil, errors.New("its HTTP address is not known")
	}
	client, err := nodeapi.NewClient(m.HTTP, r.token)
	if err != nil {
		return nil, err
	}
	return client.Expecting(m.Name), nil
}

// report prints the outcome of an action.
func (f *remoteFlags) report(w io.Writer, done nodeapi.Done) error {
	if f.json {
		return json.NewEncoder(w).Encode(done)
	}
	_, err := fmt.Fprintln(w, done.Message)
	return err
}
