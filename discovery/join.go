package discovery

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"sync"
	"time"
)

const (
	joinInterval = time.Second
	// Nodes that start together miss each other by moments, so the first tries come
	// faster, and their failure is no news.
	eagerInterval = 200 * time.Millisecond
	eagerTime     = 2 * time.Second
	// aliasInterval is for a contact that can be joined, yet is no member's own
	// address: another name of a member, or of this node.
	aliasInterval = 15 * time.Second
	aliasTries    = 4
	// lookupInterval spares the DNS server while every address of a name is a live member.
	lookupInterval = 5 * time.Second
)

// keepJoining keeps trying every contact that is not a live member. memberlist
// does not do so by itself, and would stay split after a long partition.
func (m *Membership) keepJoining(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	followers := map[string]context.CancelFunc{}
	tick := time.NewTicker(joinInterval)
	defer tick.Stop()
	for {
		contacts := m.config.Contacts()
		for contact, stop := range followers {
			if !slices.Contains(contacts, contact) {
				stop()
				delete(followers, contact)
			}
		}
		for _, contact := range contacts {
			if _, known := followers[contact]; !known {
				contactCtx, stop := context.WithCancel(ctx)
				followers[contact] = stop
				running.Go(func() { m.follow(contactCtx, contact) })
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

func (m *Membership) follow(ctx context.Context, contact string) {
	var (
		lastTrouble string
		joins       int // in a row, without the contact becoming a member
	)
	for began := time.Now(); ; {
		joined, err := m.join(ctx, contact)
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			lastTrouble = ""
		} else if err.Error() != lastTrouble && time.Since(began) > eagerTime && !m.roster.knows(contact) {
			lastTrouble = err.Error()
			m.config.OnTrouble(fmt.Errorf("cannot join %s, and will keep trying: %w", contact, err))
		}
		if joins++; !joined {
			joins = 0
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause(contact, time.Since(began), joins, err)):
		}
	}
}

func pause(contact string, elapsed time.Duration, joins int, err error) time.Duration {
	_, notLiteral := netip.ParseAddrPort(contact)
	switch {
	case joins >= aliasTries:
		return aliasInterval
	case joins > 0, elapsed < eagerTime:
		// After a partition, the first join only makes each side refute its death.
		return eagerInterval
	case notLiteral != nil && err == nil:
		return lookupInterval
	}
	return joinInterval
}

// join exchanges member lists with each address of contact that is not a live member's.
func (m *Membership) join(ctx context.Context, contact string) (joined bool, err error) {
	addresses, err := resolve(ctx, contact)
	reached := false
	for _, address := range addresses {
		if m.roster.aliveAt(address) {
			reached = true
		} else if _, joinErr := m.list.Join([]string{address}); joinErr != nil {
			err = rootCause(joinErr)
		} else {
			joined, reached = true, true
		}
	}
	if reached {
		return joined, nil
	}
	return false, err
}

func resolve(ctx context.Context, contact string) ([]string, error) {
	host, port, err := net.SplitHostPort(contact)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if failure, ok := errors.AsType[*net.DNSError](err); ok {
		// The full text names a new local port each time.
		if failure.IsNotFound {
			return nil, fmt.Errorf("no host is named %s", host)
		}
		return nil, fmt.Errorf("no DNS server answers for %s", host)
	}
	addresses := make([]string, len(ips))
	for i, ip := range ips {
		addresses[i] = net.JoinHostPort(ip.Unmap().String(), port)
	}
	return addresses, err
}

// joinNoise matches what memberlist and package net put before a join's cause.
var joinNoise = regexp.MustCompile(`^(failed to join \S+: )?((dial|read|write) tcp \S+: )?((connect|read|write): )?`)

// rootCause shortens memberlist's error, which it hands over as text only.
func rootCause(err error) error {
	if inner := errors.Unwrap(err); inner != nil {
		err = inner
	}
	return errors.New(joinNoise.ReplaceAllString(err.Error(), ""))
}
