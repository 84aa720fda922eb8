package loadtest

// subscriber receives messages and accounts for each.
type subscriber struct {
	member
	id int
	// owed is set from SUBACK for as long as the broker should keep the subscription.
	owed bool
	// streams has an entry for each publisher of a broadcast, and otherwise one.
	streams []stream
}

func newSubscriber(f *fleet, id int) *subscriber {
	streams := f.cfg.Publishers
	if f.cfg.Workload != Broadcast {
		streams = min(streams, 1)
	}
	s := &subscriber{id: id, streams: make([]stream, streams)}
	options := f.cfg.clientOptions("sub", id)
	options.Persistent = f.cfg.Persistent
	s.member = member{fleet: f, client: f.swarm.NewClient(options, s), broker: f.place(options.ID, id+1)}
	return s
}

func (s *subscriber) Connected() {
	cfg := s.fleet.cfg
	if cfg.Workload == Broadcast {
		s.client.Subscribe(byte(cfg.QoS), cfg.TopicPrefix+"/#")
	} else {
		s.client.Subscribe(byte(cfg.QoS), s.fleet.topics[s.id])
	}
}

func (s *subscriber) Subscribed(granted byte) {
	f := s.fleet
	f.meter.downgraded = f.meter.downgraded || int(granted) < f.cfg.QoS
	f.meter.SubConnects++
	f.connectedSubs++
	f.meter.mostSubs = max(f.meter.mostSubs, f.connectedSubs)
	if !s.owed {
		s.owed = true
		f.owedSubs++
		for i := range s.streams {
			s.streams[i].beginAt(s.length(i))
		}
	}
	s.joined()
}

func (s *subscriber) Closed(cause error) {
	f := s.fleet
	if !s.left(cause) {
		return
	}
	f.meter.SubDisconnects++
	f.connectedSubs--
	if !f.cfg.Persistent || f.cfg.QoS == 0 {
		s.writeOff()
	}
}

// writeOff counts all that is still owed as lost, and expects no more.
func (s *subscriber) writeOff() {
	if !s.owed {
		return
	}
	s.owed = false
	s.fleet.owedSubs--
	for i := range s.streams {
		s.fleet.meter.Lost += s.streams[i].skipTo(s.length(i))
	}
}

// awaits reports whether a message that is owed has not arrived.
func (s *subscriber) awaits() bool {
	for i, stream := range s.streams {
		if s.owed && (stream.next < s.length(i) || stream.faults != nil && len(stream.faults.gaps) > 0) {
			return true
		}
	}
	return false
}

func (s *subscriber) publisherOf(stream int) *publisher {
	if s.fleet.cfg.Workload == Broadcast {
		return s.fleet.publishers[stream]
	}
	return s.fleet.publishers[s.id%len(s.fleet.publishers)]
}

// length returns how many messages have been published on a stream.
func (s *subscriber) length(stream int) int64 {
	p := s.publisherOf(stream)
	if s.fleet.cfg.Workload == Broadcast {
		return p.sent
	}
	seat := int64(s.id / len(s.fleet.publishers))
	return (p.sent - seat + p.seats - 1) / p.seats
}

// locate returns the stream that a message belongs to, and its number there. The stream is nil if it is not for s.
func (s *subscriber) locate(p *publisher, seq int64) (*stream, int64) {
	switch {
	case s.fleet.cfg.Workload == Broadcast:
		return &s.streams[p.id], seq
	case p.addressee(seq) != s.id:
		return nil, 0
	case p.seats == 1:
		return &s.streams[0], seq
	}
	return &s.streams[0], seq / p.seats
}

func (s *subscriber) Message(topic, payload []byte) {
	f, m, now := s.fleet, s.fleet.meter, s.fleet.swarm.Now()
	id, low, due, ok := f.stamper.read(payload, now)
	if !ok || id >= len(f.publishers) {
		m.Foreign++
		return
	}
	p := f.publishers[id]
	seq, ok := widen(low, p.sent)
	stream, n := s.locate(p, seq)
	if !ok || stream == nil {
		m.Foreign++
		return
	}
	if !s.owed || !s.count(stream.arrive(n)) {
		return
	}
	m.received(due, now)
	if m.sampler.wants() {
		m.sampler.add(due, now, id, seq, topic, s.id)
	}
	p.delivered(seq)
}

// count records an arrival, and reports whether it is the first copy of a message that was owed.
func (s *subscriber) count(kind arrival, lost int64) bool {
	m := s.fleet.meter
	m.Lost += lost
	switch {
	case kind == duplicate:
		m.Duplicates++
	case kind == reordered && s.fleet.ordered():
		m.Reordered++
	}
	return kind == inOrder || kind == reordered
}
