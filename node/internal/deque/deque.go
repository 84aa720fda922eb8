// Package deque is a queue in a ring buffer whose elements can be changed in
// place, and which costs no memory until it is used.
package deque

const (
	smallest = 4
	// keep is the capacity below which an emptying ring is not worth shrinking.
	keep = 256
)

// Deque is a queue. The zero Deque is empty and ready.
type Deque[T any] struct {
	ring       []T
	head, size int
}

// Len returns the number of elements.
func (d *Deque[T]) Len() int { return d.size }

// At returns the i-th element from the front. The pointer lasts until the next change.
func (d *Deque[T]) At(i int) *T { return &d.ring[(d.head+i)&(len(d.ring)-1)] }

// Push adds v at the back.
func (d *Deque[T]) Push(v T) {
	if d.size == len(d.ring) {
		d.resize(max(smallest, 2*d.size))
	}
	*d.At(d.size) = v
	d.size++
}

// Pop removes the front element.
func (d *Deque[T]) Pop() T {
	var zero T
	v := *d.At(0)
	*d.At(0) = zero
	d.head = (d.head + 1) & (len(d.ring) - 1)
	if d.size--; len(d.ring) > keep && d.size < len(d.ring)/8 {
		d.resize(len(d.ring) / 2)
	}
	return v
}

// Remove removes the i-th element, at a cost that grows with i.
func (d *Deque[T]) Remove(i int) T {
	v := *d.At(i)
	for ; i > 0; i-- {
		*d.At(i) = *d.At(i - 1)
	}
	d.Pop()
	return v
}

// Sweep removes those of the first n elements for which gone returns true. It asks front to back.
func (d *Deque[T]) Sweep(n int, gone func(*T) bool) {
	kept := 0
	for i := range n {
		if !gone(d.At(i)) {
			*d.At(kept) = *d.At(i)
			kept++
		}
	}
	if kept == n {
		return
	}
	for i := kept - 1; i >= 0; i-- {
		*d.At(i + n - kept) = *d.At(i)
	}
	for range n - kept {
		d.Pop()
	}
}

// All yields the elements from front to back.
func (d *Deque[T]) All(yield func(*T) bool) {
	for i := range d.size {
		if !yield(d.At(i)) {
			return
		}
	}
}

// Slice returns the elements, to be changed in place before the next call.
func (d *Deque[T]) Slice() []T {
	if d.head+d.size > len(d.ring) {
		d.resize(len(d.ring))
	}
	return d.ring[d.head : d.head+d.size]
}

func (d *Deque[T]) resize(capacity int) {
	ring := make([]T, capacity)
	for i := range d.size {
		ring[i] = *d.At(i)
	}
	d.ring, d.head = ring, 0
}
