package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/history"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// Dialer returns a client for one node of a cluster.
type Dialer func(nodeapi.Member) (*nodeapi.Client, error)

// Export writes a bundle of a running cluster. A node that does not answer is
// left out; the notes, which are also in the bundle, say so.
func Export(ctx context.Context, w io.Writer, members []nodeapi.Member, dial Dialer, o BundleOptions) (summary BundleSummary, notes []string, err error) {
	h, folder, err := temporaryHistory()
	if err != nil {
		return summary, nil, err
	}
	defer func() { err = errors.Join(err, h.Close(), folder.Remove()) }()

	missing := make([]error, len(members))
	var fetches errgroup.Group
	for i, member := range members {
		fetches.Go(func() (err error) {
			missing[i], err = fetch(ctx, member, dial, h, o)
			return err
		})
	}
	if err := errors.Join(fetches.Wait(), ctx.Err()); err != nil {
		return summary, nil, err
	}
	for i, cause := range missing {
		if cause != nil {
			notes = append(notes, fmt.Sprintf("Events of %s are missing (%v). Its data folder has them.", members[i].Name, cause))
		}
	}
	o.Notes = append(o.Notes, notes...)
	summary, err = WriteBundle(w, h, o)
	return summary, notes, err
}

// fetch appends what one node has recorded of the range, from the snapshot before it.
func fetch(ctx context.Context, member nodeapi.Member, dial Dialer, h *history.History, o BundleOptions) (missing, err error) {
	client, missing := dial(member)
	if missing != nil {
		return missing, nil
	}
	defer client.Close()
	extent, missing := client.Extent(ctx)
	if missing != nil || extent.LastSeq == 0 {
		return missing, nil
	}
	socket, _, missing := client.Stream(ctx, nodeapi.Position{Since: o.From})
	if missing != nil {
		return missing, nil
	}
	defer socket.Close()
	for {
		events, missing := socket.Next()
		if missing != nil {
			return missing, nil
		}
		if err := h.Append(events); err != nil {
			return nil, err
		}
		if len(events) > 0 && reached(&events[len(events)-1], extent.LastSeq, o.To) {
			return nil, nil
		}
	}
}

func reached(e *event.Event, lastSeq uint64, to time.Time) bool {
	return e.Seq >= lastSeq || !to.IsZero() && e.Time.After(to)
}
