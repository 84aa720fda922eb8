package loadtest

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestStreamAgreesWithASetOfArrivals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const sent = 40
		first := rapid.Int64Range(0, 5).Draw(t, "first")
		var s stream
		s.beginAt(first)
		seen, highest, lost := map[int64]bool{}, int64(-1), int64(0)
		for _, n := range rapid.SliceOfN(rapid.Int64Range(0, sent-1), 0, 80).Draw(t, "arrivals") {
			want := inOrder
			switch {
			case n < first:
				want = notOwed
			case seen[n]:
				want = duplicate
			case n < highest:
				want = reordered
			}
			if n >= first {
				seen[n], highest = true, max(highest, n)
			}
			got, change := s.arrive(n)
			if lost += change; got != want {
				t.Fatalf("message %d is arrival %d, want %d", n, got, want)
			}
		}
		lost += s.skipTo(sent)
		if want := sent - first - int64(len(seen)); lost != want || s.faulty().lost != want {
			t.Fatalf("%d lost in all and %d on the stream, want %d", lost, s.faults.lost, want)
		}
	})
}

func TestStampSurvivesTheWrapOfItsFields(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newStamper(rapid.SampledFrom([]int{stampSize, 100}).Draw(t, "size"))
		publisher, seq := rapid.IntRange(0, 65535).Draw(t, "publisher"), rapid.Int64Range(0, 1<<40).Draw(t, "seq")
		due := time.Duration(rapid.Int64Range(0, int64(1000*time.Hour)).Draw(t, "due")).Truncate(tick)
		latency := time.Duration(rapid.Int64Range(0, int64(17*time.Minute)).Draw(t, "latency"))

		gotPublisher, low, gotDue, ok := s.read(s.write(publisher, seq, due), due+latency)
		gotSeq, known := widen(low, seq+rapid.Int64Range(1, 1<<31).Draw(t, "sent since"))
		if !ok || !known || gotPublisher != publisher || gotSeq != seq || gotDue != due {
			t.Fatalf("read publisher %d, seq %d, due %v (%v, %v)", gotPublisher, gotSeq, gotDue, ok, known)
		}
	})
}

func TestHistogramKeepsThreeDigits(t *testing.T) {
	h := newHistogram()
	for i := range 1000 {
		h.record(time.Duration(i+1) * time.Millisecond)
		h.record(time.Duration(i+1) * time.Millisecond)
	}
	l := h.summary()
	for want, got := range map[float64]float64{2000: float64(l.Count), 1: l.Min, 500: l.P50, 950: l.P95, 990: l.P99, 1000: l.Max, 500.5: l.Mean, 288.675: l.StdDev} {
		if got < want*0.999 || got > want*1.001 {
			t.Errorf("got %v, want %v, in %+v", got, want, l)
		}
	}
}
