package loadtest

import (
	"math"
	"math/rand/v2"
	"strconv"
	"time"
)

const (
	forever = time.Duration(math.MaxInt64)
	// lateAfter is the lag behind its own schedule at which the generator distorts what it measures.
	lateAfter = 10 * time.Millisecond
)

// meter collects the measurements of a run. The swarm's lock guards it.
type meter struct {
	Counts             // since the run began
	window  *tally     // nil between windows
	latency *histogram // of the current second
	acks    *histogram
	joins   *histogram
	sendLag *histogram
	sampler sampler

	mostSubs, mostPubs int  // connected at one time
	stalls             int  // closed-loop batches that were given up
	downgraded         bool // a SUBACK granted less than the run's QoS
	lastFailure        error
	lastDisconnect     error
}

// tally counts the messages that were due in [start, end).
type tally struct {
	start, end time.Duration
	scheduled  int64 // by an open loop, whether or not they could be sent
	late       int64 // of those, the ones that the generator itself was late for
	published  int64
	expected   int64
	received   int64
	latency    *histogram
}

func newMeter(started time.Time, sampleRate float64) *meter {
	m := &meter{latency: newHistogram(), acks: newHistogram(), joins: newHistogram(), sendLag: newHistogram()}
	m.sampler = sampler{rate: sampleRate, epoch: started.UnixNano()}
	m.sampler.draw()
	return m
}

func (t *tally) covers(due time.Duration) bool { return t != nil && due >= t.start && due < t.end }

func (m *meter) scheduled(due, now time.Duration) {
	m.sendLag.record(now - due)
	if m.window.covers(due) {
		m.window.scheduled++
		if now-due > lateAfter {
			m.window.late++
		}
	}
}

func (m *meter) published(due time.Duration, audience int64) {
	m.Published++
	m.Expected += audience
	if m.window.covers(due) {
		m.window.published++
		m.window.expected += audience
	}
}

func (m *meter) received(due, now time.Duration) {
	m.Received++
	m.latency.record(now - due)
	if m.window.covers(due) {
		m.window.received++
		m.window.latency.record(now - due)
	}
}

func (m *meter) acknowledged(due, now time.Duration, refused bool) {
	if refused {
		m.Refused++
		return
	}
	m.Acknowledged++
	m.acks.record(now - due)
}

// minus returns what happened between the two readings.
func (c Counts) minus(earlier Counts) Counts {
	then := earlier.fields()
	for i, field := range c.fields() {
		*field.value -= *then[i].value
	}
	return c
}

type countField struct {
	name  string
	value *int64
}

// fields lists the counts in the order of traffic.csv.
func (c *Counts) fields() []countField {
	return []countField{
		{"pub_connects", &c.PubConnects}, {"sub_connects", &c.SubConnects},
		{"pub_disconnects", &c.PubDisconnects}, {"sub_disconnects", &c.SubDisconnects},
		{"connect_failures", &c.ConnectFailures},
		{"pubs_sent", &c.Published}, {"pubs_acked", &c.Acknowledged}, {"pubs_refused", &c.Refused}, {"pubs_unsent", &c.Unsent},
		{"msgs_recv", &c.Received}, {"expected", &c.Expected},
		{"lost", &c.Lost}, {"duplicates", &c.Duplicates}, {"reordered", &c.Reordered}, {"foreign", &c.Foreign},
	}
}

func (c Counts) disconnects() int64 { return c.PubDisconnects + c.SubDisconnects }

// sampler picks the deliveries for latency.csv. It picks at random: every
// Nth would keep meeting the same subscriber, or the same place in a batch.
type sampler struct {
	rate  float64
	epoch int64 // Unix nanoseconds at the swarm's time zero
	skip  int64 // deliveries before the next sample
	rows  []byte
}

const latencyHeader = "pub_ts_unix_nano,recv_ts_unix_nano,pub_id,seq,latency_ms,topic,sub_id\n"

func (s *sampler) wants() bool {
	if s.skip > 0 {
		s.skip--
		return false
	}
	s.draw()
	return true
}

// draw takes the distance to the next sample from the geometric distribution.
func (s *sampler) draw() {
	s.skip = math.MaxInt64
	if s.rate > 0 {
		s.skip = int64(min(rand.ExpFloat64()/-math.Log1p(-s.rate), 1e18))
	}
}

func (s *sampler) add(due, now time.Duration, publisher int, seq int64, topic []byte, subscriber int) {
	b := s.rows
	for _, n := range [...]int64{s.epoch + int64(due), s.epoch + int64(now), int64(publisher), seq} {
		b = append(strconv.AppendInt(b, n, 10), ',')
	}
	b = append(strconv.AppendFloat(b, float64(now-due)/1e6, 'f', 6, 64), ',')
	b = append(appendCSVText(b, topic), ',')
	s.rows = append(strconv.AppendInt(b, int64(subscriber), 10), '\n')
}
