package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

const (
	// backlogWait is how long one node may take to search its log.
	backlogWait = 30 * time.Second
	// memberPoll is how often a followed cluster is asked for new members.
	memberPoll = 2 * time.Second
)

// logPrinter prints the events of several nodes.
type logPrinter struct {
	*logsFlags
	cmd    *cobra.Command
	remote remote
	filter url.Values
	// mu guards the output, and positions: where each node's backlog ended.
	mu        sync.Mutex
	positions map[string]nodeapi.Position
}

func (l *logPrinter) chosen(members []nodeapi.Member) []nodeapi.Member {
	return slices.DeleteFunc(members, func(m nodeapi.Member) bool { return l.node != "" && m.Name != l.node })
}

func (l *logPrinter) printBacklog(members []nodeapi.Member) error {
	var merged []event.Event
	var fetching sync.WaitGroup
	for _, m := range members {
		fetching.Go(func() {
			events, end, err := l.backlog(m)
			if err != nil {
				l.warn("the events of %s are missing: %v", m.Name, err)
				return
			}
			l.mu.Lock()
			defer l.mu.Unlock()
			merged, l.positions[m.Name] = append(merged, events...), end
		})
	}
	if fetching.Wait(); len(l.positions) == 0 && !l.follow {
		return errors.New("no node gave its events")
	}
	slices.SortStableFunc(merged, func(a, b event.Event) int { return a.Time.Compare(b.Time) })
	return l.print(merged[max(0, len(merged)-l.lines):])
}

func (l *logPrinter) backlog(m nodeapi.Member) ([]event.Event, nodeapi.Position, error) {
	if !m.Alive {
		return nil, nodeapi.Position{}, errors.New("it is not running, or is cut off")
	}
	client, err := l.remote.peer(m)
	if err != nil {
		return nil, nodeapi.Position{}, err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(l.cmd.Context(), backlogWait)
	defer cancel()
	extent, err := client.Extent(ctx)
	end := nodeapi.Position{Log: extent.Log, Seq: extent.LastSeq}
	if err != nil || l.lines == 0 {
		return nil, end, err
	}
	query := maps.Clone(l.filter)
	query.Set("tail", strconv.Itoa(l.lines))
	page, err := client.Events(ctx, query)
	if n := len(page.Items); n > 0 {
		end.Seq = max(end.Seq, page.Items[n-1].Seq)
	}
	return page.Items, end, err
}

// followAll follows the members, and those that join or change their address later.
func (l *logPrinter) followAll(members []nodeapi.Member) error {
	group, ctx := errgroup.WithContext(l.cmd.Context())
	began, followed := l.remote.info.Time, map[string]bool{}
	for ctx.Err() == nil {
		for _, m := range members {
			client, err := l.remote.peer(m)
			if err != nil || followed[m.Name+" "+client.Address()] {
				continue
			}
			followed[m.Name+" "+client.Address()] = true
			group.Go(func() error { return l.followNode(ctx, client, m.Name, began) })
		}
		select {
		case <-ctx.Done():
		case <-time.After(memberPoll):
			if info, err := l.remote.Info(ctx); err == nil {
				members = l.chosen(info.Members)
			}
		}
	}
	return group.Wait()
}

func (l *logPrinter) followNode(ctx context.Context, client *nodeapi.Client, name string, began time.Time) error {
	l.mu.Lock()
	from, known := l.positions[name]
	l.mu.Unlock()
	filter, lost := maps.Clone(l.filter), false
	if !known {
		filter.Set("since", began.Format(time.RFC3339Nano))
	}
	return client.Follow(ctx, from, nodeapi.Follower{
		Filter: filter,
		Events: func(events []event.Event, at nodeapi.Position) error {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.positions[name] = at
			return l.print(events)
		},
		Status: func(err error) {
			if err != nil && !lost {
				l.warn("lost %s, and will resume when it is back: %v", name, err)
			}
			lost = err != nil
		},
	})
}

func (l *logPrinter) print(events []event.Event) error {
	var out []byte
	for i := range events {
		if !l.json {
			events[i].Time = events[i].Time.Local()
			out = append(events[i].AppendLine(out), '\n')
			continue
		}
		line, err := json.Marshal(events[i])
		if err != nil {
			return err
		}
		out = append(append(out, line...), '\n')
	}
	_, err := l.cmd.OutOrStdout().Write(out)
	return err
}

func (l *logPrinter) warn(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cmd.PrintErrf("%s: %s\n", l.cmd.CommandPath(), strings.TrimSpace(fmt.Sprintf(format, args...)))
}
