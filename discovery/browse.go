package discovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/mdns"
)

const (
	// Browse asks browseRounds times, as multicast is lossy, and listens for roundTime after each.
	browseRounds = 2
	roundTime    = 300 * time.Millisecond
	// maxAnswers bounds one round on one interface; the library drops what does not fit.
	maxAnswers = 256
)

// ErrNoMulticast means that mDNS cannot be used on this machine's networks.
var ErrNoMulticast = errors.New("multicast does not work here, so mDNS finds nothing")

// Browse asks every network of this machine for nodes, which takes 0.6 s, and
// returns them sorted by cluster and name.
func Browse(ctx context.Context) ([]Advert, error) {
	var (
		queries sync.WaitGroup
		mu      sync.Mutex
		asked   bool
		failure = errors.New("no network interface is up with multicast and an IPv4 address")
		adverts = []Advert{}
	)
	for _, network := range multicastInterfaces() {
		queries.Go(func() {
			found, err := browseInterface(ctx, &network)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				failure = fmt.Errorf("%s: %w", network.Name, err)
			}
			asked = asked || err == nil
			adverts = append(adverts, found...)
		})
	}
	queries.Wait()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if !asked {
		return nil, fmt.Errorf("%w: %w", ErrNoMulticast, failure)
	}
	slices.SortFunc(adverts, func(a, b Advert) int {
		return cmp.Or(cmp.Compare(a.Cluster, b.Cluster), cmp.Compare(a.Key, b.Key), slices.Compare(a.text(), b.text()))
	})
	return slices.Compact(adverts), nil
}

func browseInterface(ctx context.Context, network *net.Interface) ([]Advert, error) {
	var adverts []Advert
	for round := 0; round < browseRounds && ctx.Err() == nil; round++ {
		// The library goes on writing to an entry after it has sent it, so
		// entries are read only when the query is over.
		entries := make(chan *mdns.ServiceEntry, maxAnswers)
		err := mdns.Query(&mdns.QueryParam{
			Service: midgeService, Timeout: roundTime, Interface: network, Entries: entries, Logger: quiet,
			DisableIPv6: true, // IPv6 that is switched on without an address fails the whole query
		})
		if err != nil {
			return nil, err
		}
		close(entries)
		for entry := range entries {
			if advert, ok := parseAdvert(entry.InfoFields); ok && strings.HasSuffix(entry.Name, "."+midgeService+".local.") {
				adverts = append(adverts, advert)
			}
		}
	}
	return adverts, nil
}

func multicastInterfaces() []net.Interface {
	const usable = net.FlagUp | net.FlagMulticast
	networks, _ := net.Interfaces() // none is the answer to a failure too
	return slices.DeleteFunc(networks, func(network net.Interface) bool {
		return network.Flags&usable != usable || !slices.ContainsFunc(addressesOf(network), netip.Addr.Is4)
	})
}

// interfaceOf returns the interface that holds ip; nil leaves the choice to the system.
func interfaceOf(ip netip.Addr) *net.Interface {
	for _, network := range multicastInterfaces() {
		if slices.Contains(addressesOf(network), ip) {
			return &network
		}
	}
	return nil
}

func addressesOf(network net.Interface) []netip.Addr {
	var ips []netip.Addr
	addresses, _ := network.Addrs()
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			ips = append(ips, prefix.Addr())
		}
	}
	return ips
}
