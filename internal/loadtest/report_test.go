package loadtest

import (
	"math"
	"strings"
	"testing"
)

func TestReportShowsMarkupAsTextAndLoadsNothing(t *testing.T) {
	run := &Summary{Name: "<script>x</script>", Config: Defaults(), Warnings: []string{`<img src="x">`}}
	run.Windows = []Window{{TargetSubs: 5, ReceiveRate: 1, Latency: Latency{Count: 1, P95: 2}}}
	run.Seconds = []Second{{ElapsedSec: 1, ConnectedSubs: 5}, {ElapsedSec: 2}}
	var page strings.Builder
	if err := WriteReport(&page, run, &Summary{Name: "an empty run"}); err != nil {
		t.Fatal(err)
	}
	for _, unwanted := range []string{"<script", "<img", "<link", "NaN", "ZgotmplZ"} {
		if strings.Contains(page.String(), unwanted) {
			t.Errorf("the page holds %q", unwanted)
		}
	}
	for _, wanted := range []string{"&lt;script&gt;x", "an empty run", "p95 latency of each window", "<circle"} {
		if !strings.Contains(page.String(), wanted) {
			t.Errorf("the page lacks %q", wanted)
		}
	}
}

func TestThinningKeepsASpike(t *testing.T) {
	points := make([]point, 10_000)
	points[7776].y, points[7777].y = math.NaN(), 9
	kept, sum := thin(points), 0.0
	for _, p := range kept {
		sum += p.y
	}
	if len(kept) > 600 || sum != 9 {
		t.Fatalf("kept %d points that sum to %v", len(kept), sum)
	}
}

func TestTopicsStayTextInCSV(t *testing.T) {
	for topic, want := range map[string]string{"a/b": "a/b", "a,\"b\"": `"a,""b"""`, "=1+1": `"'=1+1"`} {
		if got := string(appendCSVText(nil, []byte(topic))); got != want {
			t.Errorf("%q became %s, want %s", topic, got, want)
		}
	}
}

func TestSummaryOfAnotherFormatIsRefused(t *testing.T) {
	for content, want := range map[string]string{`{"format": 2, "totals": []}`: "from a newer Midge", brokersExample: "not the JSON summary"} {
		if _, err := ReadSummary(writeFile(t, content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
