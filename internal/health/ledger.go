package health

import (
	"slices"
	"time"
)

// maxFindings bounds a ledger, and maxOpenOfKind keeps one fault of thousands of clients from filling it.
const (
	maxFindings   = 5000
	maxOpenOfKind = 200
)

// ledger keeps findings, and knows which of them are open.
type ledger struct {
	entries []*entry
	open    map[Kind]map[key]*entry
}

type entry struct {
	Finding
	// lapses is when the finding ends unless it is raised again. Zero means never.
	lapses time.Time
	// grace is how long it must last to be worth a word.
	grace time.Duration
}

// raise opens a finding unless it is open already.
func (l *ledger) raise(f Finding) { l.add(entry{Finding: f}) }

// raiseFor opens a finding that ends by itself after a quiet time, or prolongs it.
func (l *ledger) raiseFor(quiet time.Duration, f Finding) {
	l.add(entry{Finding: f, lapses: f.Time.Add(quiet)})
}

func (l *ledger) add(fresh entry) {
	open := l.open[fresh.Kind]
	if open == nil {
		open = map[key]*entry{}
		l.open[fresh.Kind] = open
	}
	if known := open[fresh.key()]; known != nil && !known.lapsed(fresh.Time) {
		if fresh.lapses.After(known.lapses) {
			known.lapses = fresh.lapses
		}
		return
	}
	for k, e := range open {
		if e.lapsed(fresh.Time) {
			l.end(k, e.lapses)
		}
	}
	if len(open) >= maxOpenOfKind {
		return
	}
	if len(l.entries) >= maxFindings {
		oldest := slices.IndexFunc(l.entries, func(e *entry) bool { return !e.Open() })
		l.entries = slices.Delete(l.entries, oldest, oldest+1)
	}
	open[fresh.key()] = &fresh
	l.entries = append(l.entries, &fresh)
}

func (e *entry) lapsed(at time.Time) bool { return !e.lapses.IsZero() && at.After(e.lapses) }

func (l *ledger) end(k key, at time.Time) {
	if e := l.open[k.kind][k]; e != nil {
		e.Ended = at
		if e.lapsed(at) {
			e.Ended = e.lapses
		}
		delete(l.open[k.kind], k)
	}
}

// excuse ends a finding, and withdraws it if it has only just been raised: it
// was the first sign of something planned.
func (l *ledger) excuse(k key, at time.Time) {
	if e := l.open[k.kind][k]; e != nil {
		e.grace = max(e.grace, settle)
		l.end(k, at)
	}
}

// seenBy lists the open findings that a node raised.
func (l *ledger) seenBy(node string) []key {
	var keys []key
	for _, open := range l.open {
		for k := range open {
			if k.node == node {
				keys = append(keys, k)
			}
		}
	}
	return keys
}

func (l *ledger) list(now time.Time) []Finding {
	var findings []Finding
	for _, e := range l.entries {
		f, until := e.Finding, e.Ended
		if f.Open() {
			f.Ended, until = e.lapses, now
		}
		if e.grace == 0 || until.Sub(f.Time) >= e.grace {
			findings = append(findings, f)
		}
	}
	return findings
}
