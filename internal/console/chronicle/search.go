package chronicle

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/history"
)

const (
	// searchBudget is the number of events after which a search gives up, and says how far it came.
	searchBudget = 2_000_000
	// cheapSearch is the number that a live page may have read again with every pulse.
	cheapSearch = 5000
	// A costly live search is kept for keepSearch, and only its last few seconds are read again.
	keepSearch  = time.Minute
	lateEvents  = 5 * time.Second
	maxSearches = 16
)

// criterion chooses events. It must be comparable.
type criterion interface {
	query() history.Query
	wants(*event.Event) bool
}

// found is the result of a search.
type found struct {
	// events are newest first.
	events []*event.Event
	// reached is zero unless the budget ended first.
	reached time.Time
	read    int
}

// searches keeps the costly live searches.
type searches struct {
	mu   sync.Mutex
	kept map[searchKey]keptSearch
}

type searchKey struct {
	criterion
	count int
}

type keptSearch struct {
	found
	// upTo is the end of the history when the search last ran.
	upTo, expires time.Time
}

// latest finds the latest count events up to the frame's moment, and up to until unless that is zero.
func (c *Chronicle) latest(ctx context.Context, frame view.Frame, what criterion, until time.Time, count int) (found, error) {
	q := what.query()
	if q.To = until; !frame.Live && (until.IsZero() || until.After(frame.At)) {
		q.To = frame.At
	}
	if !q.To.IsZero() {
		return c.collect(ctx, q, what, count)
	}
	key := searchKey{what, count}
	earlier, resumed := c.searches.get(key)
	if resumed {
		q.From = earlier.upTo.Add(-lateEvents)
	}
	_, end, _ := c.History.Range()
	result, err := c.collect(ctx, q, what, count)
	if err != nil || !resumed && result.read <= cheapSearch {
		return result, err
	}
	if resumed && result.reached.IsZero() {
		for _, e := range earlier.events {
			if e.Time.Before(q.From) && len(result.events) < count {
				result.events = append(result.events, e)
			}
		}
		result.reached = earlier.reached
	}
	if !resumed {
		earlier.expires = time.Now().Add(keepSearch)
	}
	c.searches.put(key, keptSearch{found: result, upTo: end, expires: earlier.expires})
	return result, nil
}

func (c *Chronicle) collect(ctx context.Context, q history.Query, what criterion, count int) (result found, err error) {
	result.reached, err = c.searchBack(ctx, q, searchBudget, func(e *event.Event) bool {
		if result.read++; what.wants(e) {
			result.events = append(result.events, e)
		}
		return len(result.events) < count
	})
	return result, err
}

// searchBack shows events to visit, newest first, until it returns false. If
// the budget ends first, it returns the time that it reached.
func (c *Chronicle) searchBack(ctx context.Context, q history.Query, budget int, visit func(*event.Event) bool) (reached time.Time, err error) {
	q.Backwards = true
	err = c.History.Scan(q, func(e *event.Event) bool {
		if !visit(e) || ctx.Err() != nil {
			return false
		}
		if budget--; budget == 0 {
			reached = e.Time
		}
		return budget > 0
	})
	if err == nil {
		err = ctx.Err()
	}
	return reached, err
}

func (s *searches) get(key searchKey) (keptSearch, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.kept, func(_ searchKey, search keptSearch) bool { return time.Now().After(search.expires) })
	search, ok := s.kept[key]
	return search, ok
}

func (s *searches) put(key searchKey, search keptSearch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.kept == nil || len(s.kept) > maxSearches {
		s.kept = map[searchKey]keptSearch{}
	}
	s.kept[key] = search
}

func searchedTo(reached time.Time) string {
	return "The search went back to " + reached.UTC().Format(time.DateTime) + " UTC."
}
