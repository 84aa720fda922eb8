package deque

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestDequeAgreesWithASlice(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	var d Deque[int]
	var model []int
	for step := range 6000 {
		growing := step < 3000
		switch roll := r.IntN(10); {
		case len(model) == 0 || growing && roll < 7:
			d.Push(step)
			model = append(model, step)
		case roll < 9:
			i := r.IntN(min(len(model), 3))
			if got := d.Remove(i); got != model[i] {
				t.Fatalf("step %d: removed %d, want %d", step, got, model[i])
			}
			model = slices.Delete(model, i, i+1)
		default:
			n := r.IntN(min(len(model), 6) + 1)
			d.Sweep(n, func(v *int) bool { return *v%3 == 0 })
			model = append(slices.DeleteFunc(slices.Clone(model[:n]), func(v int) bool { return v%3 == 0 }), model[n:]...)
		}
		var got []int
		for v := range d.All {
			got = append(got, *v)
		}
		if !slices.Equal(got, model) || step%100 == 0 && !slices.Equal(d.Slice(), model) {
			t.Fatalf("step %d: the deque and the slice differ", step)
		}
	}
	if len(d.ring) > keep {
		t.Errorf("an emptied deque keeps room for %d", len(d.ring))
	}
}
