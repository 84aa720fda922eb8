package loadtest

import (
	"encoding/json"
	"fmt"
	"os"
	"time"
)

// summaryFormat is the version of <name>.json.
const summaryFormat = 1

// Phase is what a run is doing.
type Phase string

// The phases. Connecting to settling repeat for each step of a ramp.
const (
	Connecting Phase = "connecting"
	WarmingUp  Phase = "warm-up"
	Measuring  Phase = "measuring"
	Settling   Phase = "settling" // the window is over and its last messages are on their way
	Draining   Phase = "draining" // publishing has ended
)

// StopReason says why a run ended.
type StopReason string

// The reasons. Summary.StopDetail adds a sentence.
const (
	Completed     StopReason = "completed"
	SLABreached   StopReason = "sla-breach"
	Interrupted   StopReason = "interrupted"
	OpenFileLimit StopReason = "open-file-limit"
	Failed        StopReason = "failed"
)

// Counts are what happened in one second, or in a whole run.
type Counts struct {
	PubConnects     int64 `json:"pub_connects"`
	SubConnects     int64 `json:"sub_connects"`
	PubDisconnects  int64 `json:"pub_disconnects"` // disconnects count only those that the generator did not ask for
	SubDisconnects  int64 `json:"sub_disconnects"`
	ConnectFailures int64 `json:"connect_failures"`

	Published    int64 `json:"pubs_sent"`
	Acknowledged int64 `json:"pubs_acked"`
	Refused      int64 `json:"pubs_refused"` // acknowledged with an MQTT 5 error
	Unsent       int64 `json:"pubs_unsent"`  // due while the publisher was cut off or held back
	Expected     int64 `json:"expected"`     // deliveries owed for what was published
	Received     int64 `json:"msgs_recv"`    // first copies only
	// Lost rises when a gap is seen and falls when a late message fills it, so
	// one second's figure can be negative. A run's total is Expected - Received.
	Lost       int64 `json:"lost"`
	Duplicates int64 `json:"duplicates"`
	Reordered  int64 `json:"reordered"`
	Foreign    int64 `json:"foreign"` // not sent by this run, or damaged
}

// Latency summarises a histogram with three significant digits, in milliseconds.
type Latency struct {
	Count  int64   `json:"count"`
	P50    float64 `json:"p50_ms"`
	P95    float64 `json:"p95_ms"`
	P99    float64 `json:"p99_ms"`
	P999   float64 `json:"p999_ms"`
	Mean   float64 `json:"mean_ms"`
	StdDev float64 `json:"stddev_ms"`
	Min    float64 `json:"min_ms"`
	Max    float64 `json:"max_ms"`
}

// Second is one second of a run: a row of traffic.csv. The last may be shorter.
type Second struct {
	Time          time.Time `json:"time"`
	ElapsedSec    float64   `json:"elapsed_sec"`
	Phase         Phase     `json:"phase"`
	Brokers       int       `json:"brokers"`
	TargetSubs    int       `json:"target_subs"`
	ConnectedSubs int       `json:"connected_subs"`
	ConnectedPubs int       `json:"connected_pubs"`
	Counts        Counts    `json:"counts"`
	Latency       Latency   `json:"latency"`        // of this second's deliveries
	GeneratorBusy float64   `json:"generator_busy"` // 0 to 1
}

// Window is one measured stretch. Its counts and latency cover the messages that
// were due in it, whenever they arrived; its rates, what moved while it lasted.
type Window struct {
	StartSec      float64  `json:"start_sec"`
	DurationSec   float64  `json:"duration_sec"`
	Brokers       int      `json:"brokers"`
	TargetSubs    int      `json:"target_subs"`
	ConnectedSubs int      `json:"connected_subs"` // at its end
	Published     int64    `json:"pubs_sent"`
	Expected      int64    `json:"expected"`
	Received      int64    `json:"msgs_recv"`
	PublishRate   float64  `json:"pubs_per_sec"`
	ReceiveRate   float64  `json:"recv_per_sec"`
	DeliveryPct   float64  `json:"delivery_pct"`
	DiscPerMin    float64  `json:"disc_per_min"`
	Latency       Latency  `json:"latency"`
	GeneratorBusy float64  `json:"generator_busy"`
	Breaches      []Breach `json:"breaches"`
}

// Breach is one stop of the SLA that a window missed.
type Breach struct {
	Stop string `json:"stop"` // connected-subs, delivery, p95 or disconnects
	Text string `json:"text"`
}

// Peaks are the most clients at one time, and the most messages in one second.
type Peaks struct {
	ConnectedSubs int   `json:"connected_subs"`
	ConnectedPubs int   `json:"connected_pubs"`
	Published     int64 `json:"pubs_per_sec"`
	Received      int64 `json:"recv_per_sec"`
}

// Summary is the result of a run, and the content of <name>.json.
type Summary struct {
	Format      int        `json:"format"`
	Name        string     `json:"test_name"`
	Started     time.Time  `json:"started"`
	DurationSec float64    `json:"duration_sec"`
	StopReason  StopReason `json:"stop_reason"`
	StopDetail  string     `json:"stop_detail"`
	Warnings    []string   `json:"warnings"`

	SubsWithinSLA int     `json:"subs_within_sla"` // the most subscribers in a window without a breach
	BrokersUsed   int     `json:"brokers_used"`
	Totals        Counts  `json:"totals"`
	Peaks         Peaks   `json:"peaks"`
	DeliveryRatio float64 `json:"delivery_ratio"`   // Received / Expected; 0 when nothing was expected
	ConnectRate   float64 `json:"connects_per_sec"` // subscribers connected and subscribed, while connecting them

	Latency        Latency `json:"latency"`         // from the intended send time to delivery
	AckLatency     Latency `json:"ack_latency"`     // from the intended send time to PUBACK or PUBCOMP
	ConnectLatency Latency `json:"connect_latency"` // from the dial to CONNACK, for a subscriber to SUBACK
	SendLag        Latency `json:"send_lag"`        // how late the generator itself was

	Faults  []Fault  `json:"faults"` // the publisher and subscriber pairs with the most
	Config  Config   `json:"config"`
	Windows []Window `json:"windows"`
	Seconds []Second `json:"seconds"`
	Files   []string `json:"-"` // what Run wrote
}

// Fault counts what went wrong between one publisher and one subscriber.
type Fault struct {
	Publisher  int   `json:"pub_id"`
	Subscriber int   `json:"sub_id"`
	Lost       int64 `json:"lost"`
	Duplicates int64 `json:"duplicates"`
	Reordered  int64 `json:"reordered"`
}

// ReadSummary reads a <name>.json that Run wrote.
func ReadSummary(path string) (*Summary, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var head struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(data, &head); err != nil || head.Format == 0 {
		return nil, fmt.Errorf("%s is not the JSON summary of a load test", path)
	}
	if head.Format > summaryFormat {
		return nil, fmt.Errorf("%s has format %d, from a newer Midge; this one reads format %d", path, head.Format, summaryFormat)
	}
	var s Summary
	if err := json.Unmarshal(data, &s); err != nil {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	return &s, nil
}
