// Package gate lets a single-threaded state machine wait for several things at
// once: peers' answers, a commit, another gate. It calls no other part of Midge.
package gate

// Gate is open once all its holds are released. A nil Gate is open.
type Gate struct {
	holds   int
	failed  bool
	waiters []func()
}

// New returns a gate with one hold, which its maker releases when it has added the others.
func New() *Gate { return &Gate{holds: 1} }

// Open reports whether nothing holds the gate.
func (g *Gate) Open() bool { return g == nil || g.holds == 0 }

// Failed reports whether something that the gate waited for could not be stored.
func (g *Gate) Failed() bool { return g != nil && g.failed }

// Hold keeps a closed gate closed until a matching Release.
func (g *Gate) Hold() { g.holds++ }

// Fail marks the gate as failed. It still opens.
func (g *Gate) Fail() { g.failed = true }

// Release drops one hold, and runs the waiters if it was the last.
func (g *Gate) Release() {
	if g.holds--; g.holds > 0 {
		return
	}
	waiters := g.waiters
	g.waiters = nil
	for _, f := range waiters {
		f()
	}
}

// Then calls f when the gate opens, or now if it is open.
func (g *Gate) Then(f func()) {
	if g.Open() {
		f()
	} else {
		g.waiters = append(g.waiters, f)
	}
}

// Follow holds g until other opens, and takes on its failure.
func (g *Gate) Follow(other *Gate) {
	if other == nil {
		return
	}
	g.Hold()
	other.Then(func() {
		g.failed = g.failed || other.failed
		g.Release()
	})
}

// Refused returns an open gate that has failed.
func Refused() *Gate { return &Gate{failed: true} }
