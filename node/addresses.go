package node

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"

	"github.com/midge-mqtt/midge/node/internal/conf"
	"github.com/midge-mqtt/midge/node/internal/listen"
)

// addresses are where others reach a node. Unlike bound addresses, none is a wildcard.
type addresses struct {
	link, mqtt, http netip.AddrPort
}

func findAddresses(s *conf.Settings, sockets *listen.Server) (addresses, error) {
	link := tcpAddress(sockets.LinkAddr())
	own, err := advertisedIP(s, link.Addr())
	if err != nil {
		return addresses{}, err
	}
	public := func(bound netip.AddrPort) netip.AddrPort {
		if bound.Addr().IsUnspecified() || bound.Addr() == link.Addr() {
			return netip.AddrPortFrom(own, bound.Port())
		}
		return bound
	}
	a := addresses{
		link: netip.AddrPortFrom(own, cmp.Or(uint16(s.Advertise.Port), link.Port())),
		http: public(tcpAddress(sockets.WebAddr())),
	}
	a.mqtt = a.link
	if i := slices.IndexFunc(s.Listeners, func(l *conf.Listener) bool { return l.Path == "" }); i >= 0 && !slices.Contains(s.Listeners, s.Links) {
		a.mqtt = public(tcpAddress(sockets.ClientAddr(i)))
	}
	return a, nil
}

func tcpAddress(bound net.Addr) netip.AddrPort {
	address, _ := netip.ParseAddrPort(bound.String()) // a TCP socket's address always parses
	return address
}

func advertisedIP(s *conf.Settings, bound netip.Addr) (netip.Addr, error) {
	if s.Advertise.Host == "" {
		if bound.IsUnspecified() {
			return guessOwnIP(s.Join, bound.Is4()), nil
		}
		return bound, nil
	}
	ips, err := net.DefaultResolver.LookupNetIP(context.Background(), "ip", s.Advertise.Host)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("advertise: %w", err)
	}
	first4 := slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() })
	if ip := ips[max(first4, 0)].Unmap(); !ip.IsUnspecified() {
		return ip, nil
	}
	return netip.Addr{}, configError{fmt.Errorf("advertise: peers cannot call %s; give one address of this machine", s.Advertise.Host)}
}

// guessOwnIP picks one of the machine's addresses: the one on the route to a
// peer, else to the LAN, else any, and loopback when there is no other.
func guessOwnIP(peers []string, only4 bool) netip.Addr {
	const mdnsGroup = "224.0.0.251:5353"
	var candidates []netip.Addr
	for _, target := range append(slices.Clone(peers), mdnsGroup) {
		address, err := netip.ParseAddrPort(target)
		if err != nil {
			continue
		}
		// Connecting a UDP socket looks up the route and sends nothing.
		if probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(address)); err == nil {
			candidates = append(candidates, tcpAddress(probe.LocalAddr()).Addr())
			_ = probe.Close()
		}
	}
	for _, ip := range append(candidates, conf.OwnAddresses()...) {
		if ip.IsGlobalUnicast() && (ip.Is4() || !only4) {
			return ip
		}
	}
	return netip.AddrFrom4([4]byte{127, 0, 0, 1})
}

// hostNames lists the names and addresses by which the HTTP routes may be called.
func hostNames(s *conf.Settings, name string, a addresses) []string {
	hosts := append([]string{a.http.Addr().String(), s.HTTP.Host, s.Advertise.Host}, s.HTTPHosts...)
	if !s.HTTP.Loopback() {
		machine, _ := os.Hostname()
		hosts = append(hosts, name, machine, machine+".local")
		for _, ip := range conf.OwnAddresses() {
			hosts = append(hosts, ip.String())
		}
		for _, peer := range s.Join { // which usually lists this node too, by the name that operators use
			host, _, _ := net.SplitHostPort(peer)
			hosts = append(hosts, host)
		}
	}
	slices.Sort(hosts)
	return present(slices.Compact(hosts)...)
}
