package loadtest

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/midge-mqtt/midge/internal/loadtest/swarm"
)

// network turns brokers into targets that a swarm can dial.
type network struct {
	cfg     *Config
	tls     *tls.Config // nil: plain TCP
	sources []netip.Addr
	dials   map[netip.AddrPort]int
}

func newNetwork(cfg *Config) (*network, error) {
	n := &network{cfg: cfg, dials: map[netip.AddrPort]int{}}
	for _, ip := range cfg.SourceIPs {
		n.sources = append(n.sources, netip.MustParseAddr(ip)) // Validate has parsed it
	}
	var err error
	if cfg.TLS != (TLS{}) {
		n.tls, err = cfg.TLS.load()
	}
	return n, err
}

func (t TLS) load() (*tls.Config, error) {
	config := &tls.Config{ServerName: t.ServerName, InsecureSkipVerify: t.Insecure}
	if t.CAFile != "" {
		pem, err := os.ReadFile(t.CAFile)
		if err != nil {
			return nil, configErrorf("--cafile: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, configErrorf("--cafile: %s holds no PEM certificate", t.CAFile)
		}
	}
	if t.CertFile != "" {
		certificate, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
		if err != nil {
			return nil, configErrorf("--cert and --key: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}

// withSource gives a target the next of the local addresses. Each has its own range of ports for each broker.
// It must be called under the swarm's lock.
func (n *network) withSource(to swarm.Target) swarm.Target {
	if len(n.sources) > 0 {
		to.Source = n.sources[n.dials[to.Address]%len(n.sources)]
		n.dials[to.Address]++
	}
	return to
}

// reach resolves a broker's name once, and returns the first of its addresses that accepts a client.
func (n *network) reach(ctx context.Context, s *swarm.Swarm, b Broker) (swarm.Target, error) {
	addresses, err := net.DefaultResolver.LookupNetIP(ctx, "ip", b.Host)
	for _, address := range addresses {
		to := swarm.Target{Address: netip.AddrPortFrom(address.Unmap(), uint16(b.Port))}
		if n.tls != nil {
			to.TLS = n.tls.Clone()
			if to.TLS.ServerName == "" {
				to.TLS.ServerName = b.Host
			}
		}
		var probe swarm.Target
		s.Do(func() { probe = n.withSource(to) })
		failure := visit(ctx, s, n.cfg.clientOptions("probe", 0), probe)
		if failure == nil {
			return to, nil
		}
		err = errors.Join(err, failure)
	}
	return swarm.Target{}, fmt.Errorf("cannot connect to broker %s: %w", b, err)
}

// visit connects a client and disconnects it.
func visit(ctx context.Context, s *swarm.Swarm, options swarm.Options, to swarm.Target) error {
	v := &visitor{outcome: make(chan error, 1)}
	s.Do(func() {
		v.client = s.NewClient(options, v)
		v.client.Connect(to)
	})
	select {
	case err := <-v.outcome:
		return err
	case <-ctx.Done():
		s.Do(v.client.Disconnect)
		return context.Cause(ctx)
	}
}

type visitor struct {
	swarm.Quiet
	client  *swarm.Client
	outcome chan error
}

func (v *visitor) Connected() {
	v.client.Disconnect()
	v.outcome <- nil
}

func (v *visitor) Closed(cause error) { v.outcome <- cause }
