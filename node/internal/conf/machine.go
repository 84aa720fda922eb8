package conf

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
)

// OwnAddresses returns the addresses of this machine's interfaces that are up.
func OwnAddresses() []netip.Addr {
	var ips []netip.Addr
	devices, _ := net.Interfaces() // none is the answer to a failure too
	for _, device := range devices {
		if device.Flags&net.FlagUp != 0 {
			ips = append(ips, addressesOf(&device)...)
		}
	}
	return ips
}

func addressesOf(device *net.Interface) []netip.Addr {
	var ips []netip.Addr
	addresses, _ := device.Addrs()
	for _, address := range addresses {
		// A link-local IPv6 address cannot be bound or dialled without its zone.
		if prefix, err := netip.ParsePrefix(address.String()); err == nil && (prefix.Addr().Is4() || !prefix.Addr().IsLinkLocalUnicast()) {
			ips = append(ips, prefix.Addr())
		}
	}
	return ips
}

func isRemoteIP(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && !ip.IsLoopback() && !ip.IsUnspecified()
}

func isOwnAddress(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return Endpoint{Host: host}.Loopback() || slices.Contains(OwnAddresses(), ip)
}

// addressOf returns an interface's address, IPv4 unless network is tcp6.
func addressOf(name, network string) (string, error) {
	device, err := net.InterfaceByName(name)
	if err != nil {
		return "", err
	}
	for _, ip := range addressesOf(device) {
		if ip.Is6() == (network == "tcp6") {
			return ip.String(), nil
		}
	}
	return "", fmt.Errorf("it has no address for %s", network)
}
