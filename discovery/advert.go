package discovery

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hashicorp/mdns"
	"github.com/miekg/dns"
)

const (
	midgeService  = "_midge._tcp"
	mqttService   = "_mqtt._tcp"
	advertVersion = "1"
)

// quiet drops the mDNS library's log, which complains of every odd packet on the LAN.
var quiet = log.New(io.Discard, "", 0)

// Advert is what a node says of itself on the LAN. Anyone can say anything
// there, so it is a hint of where to look, and proves nothing.
type Advert struct {
	Name    string `json:"name"`
	Cluster string `json:"cluster"`
	// MQTT, HTTP and Link are IP addresses with ports.
	MQTT string `json:"mqtt"`
	HTTP string `json:"http"`
	Link string `json:"link"`
	// Key is the start of the cluster key's fingerprint, which tells clusters of one name apart.
	Key string `json:"key"`
}

func (a Advert) text() []string {
	return []string{"v=" + advertVersion, "name=" + a.Name, "cluster=" + a.Cluster,
		"mqtt=" + a.MQTT, "http=" + a.HTTP, "link=" + a.Link, "key=" + a.Key}
}

// parseAdvert takes only printable names and literal addresses, as the result reaches terminals and dialers.
func parseAdvert(text []string) (Advert, bool) {
	fields := map[string]string{}
	for _, field := range text {
		key, value, _ := strings.Cut(field, "=")
		if !utf8.ValidString(value) || strings.ContainsFunc(value, func(r rune) bool { return !unicode.IsPrint(r) }) {
			return Advert{}, false
		}
		fields[key] = value
	}
	a := Advert{Name: fields["name"], Cluster: fields["cluster"], MQTT: fields["mqtt"], HTTP: fields["http"], Link: fields["link"], Key: fields["key"]}
	for _, address := range []string{a.MQTT, a.HTTP, a.Link} {
		if _, err := netip.ParseAddrPort(address); err != nil {
			return Advert{}, false
		}
	}
	return a, fields["v"] == advertVersion && a.Name != ""
}

// instance returns a DNS label that differs between nodes of the same name in different clusters.
func (a Advert) instance() string {
	label := strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
			return r
		}
		return '-'
	}, a.Name)
	sum := sha256.Sum256([]byte(strings.Join(a.text(), "\n")))
	return fmt.Sprintf("%.50s-%x", label, sum[:3])
}

// Advertise answers mDNS queries for _midge._tcp and _mqtt._tcp, on the
// interface that holds the advert's link address, until stop is called.
func Advertise(a Advert) (stop func(), err error) {
	link, linkErr := netip.ParseAddrPort(a.Link)
	mqtt, mqttErr := netip.ParseAddrPort(a.MQTT)
	if err := errors.Join(linkErr, mqttErr); err != nil {
		return nil, err
	}
	var answers zones
	for service, address := range map[string]netip.AddrPort{midgeService: link, mqttService: mqtt} {
		zone, err := mdns.NewMDNSService(a.instance(), service, "", a.instance()+".local.",
			int(address.Port()), []net.IP{link.Addr().AsSlice()}, a.text())
		if err != nil {
			return nil, err
		}
		answers = append(answers, zone)
	}
	server, err := mdns.NewServer(&mdns.Config{Zone: answers, Iface: interfaceOf(link.Addr()), Logger: quiet})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoMulticast, err)
	}
	return func() { _ = server.Shutdown() }, nil
}

// zones lets one responder answer for several services.
type zones []mdns.Zone

func (z zones) Records(question dns.Question) []dns.RR {
	var records []dns.RR
	for _, zone := range z {
		records = append(records, zone.Records(question)...)
	}
	return dns.Dedup(records, nil)
}
