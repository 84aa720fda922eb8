package headroom

import "testing"

func TestASmallHeapGetsAFixedAmountAndALargeOneAShare(t *testing.T) {
	for live, want := range map[uint64]int{0: 400, 8 << 20: 200, 32 << 20: 50, 1 << 30: 30} {
		if got := percent(live); got != want {
			t.Errorf("%d live bytes: %d%%, want %d%%", live, got, want)
		}
	}
}
