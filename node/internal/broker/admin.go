package broker

import "github.com/midge-mqtt/midge/internal/wire"

// This file holds what an operator can do to a broker.

// Disconnect closes a client's connection, and reports whether it had one here.
func (b *Broker) Disconnect(client string) bool {
	s := b.sessions[client]
	if s == nil || s.conn == nil {
		return false
	}
	s.conn.close(closing{code: wire.AdministrativeClose, reason: "disconnected by an administrator"})
	return true
}

// DisconnectIf closes the connections whose credentials no longer hold, and returns their number.
func (b *Broker) DisconnectIf(revoked func(listener, user string) bool) int {
	sessions := b.Sessions(func(s *Session) bool { return s.conn != nil && revoked(s.conn.listener.Name, s.conn.user) })
	for _, s := range sessions {
		s.conn.close(closing{code: wire.NotAuthorized, reason: "no longer authorized"})
	}
	return len(sessions)
}

// EndSession disconnects a client and ends its session, and reports whether this node owned it.
func (b *Broker) EndSession(client string) bool {
	s := b.sessions[client]
	if s == nil || !s.owned {
		return false
	}
	if b.Disconnect(client); b.sessions[client] == s {
		s.copy.Presumed = false
		b.end(s, reasonAdmin)
	}
	return true
}

// ReloadAccess asks for every session's permissions again. A subscription that
// is now denied stays, but brings nothing.
func (b *Broker) ReloadAccess() {
	for _, s := range b.sessions {
		if s.copy != nil {
			s.permissions = b.permissionsFor(s.copy.Listener, s.copy.User, s.id)
		} else {
			s.permissions = b.permissionsFor(s.conn.listener.Name, s.conn.user, s.id)
		}
	}
}

// CloseClients closes every connection because the node is leaving. If peers
// stay, the wills are left to them, so that a client that reconnects is never called offline.
func (b *Broker) CloseClients(peersStay bool) {
	how := closing{code: wire.ShuttingDown, reason: "the node is shutting down"}
	if peersStay {
		how.will = willLeftToPeers
	}
	for _, s := range b.Sessions(func(s *Session) bool { return s.conn != nil }) {
		s.conn.close(how)
	}
	b.DelayedWills(func(client string, _ uint64, _ *Will) {
		if !peersStay {
			b.settleDelayedWill(client, true)
			return
		}
		b.clock.Stop(b.wills[client].timer)
		delete(b.wills, client)
	})
}
