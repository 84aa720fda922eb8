package api

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"iter"
	"net/url"
	"slices"
	"strconv"

	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// key is an entry's place in a list. A cursor is the key of a page's last entry,
// so paging neither repeats nor skips an entry when others come and go.
type key [3]string

func (k key) compare(other key) int { return slices.Compare(k[:], other[:]) }

func (k key) cursor() string {
	encoded, _ := json.Marshal(k)
	return base64.RawURLEncoding.EncodeToString(encoded)
}

func parseCursor(s string) (k key, err error) {
	encoded, err := base64.RawURLEncoding.DecodeString(s)
	if err == nil {
		err = json.Unmarshal(encoded, &k)
	}
	return k, err
}

// page keeps the first entries after a cursor, of any number offered in any order.
type page[T any] struct {
	keyOf func(T) key
	after *key
	limit int
	items []T
	total int
	// more says that entries were left for a later page, and bound is the last key that may still get in.
	more  bool
	bound *key
}

func newPage[T any](c *call, keyOf func(T) key) *page[T] {
	p := &page[T]{keyOf: keyOf, limit: c.number(limitParam.name, defaultLimit), items: []T{}}
	if after, err := parseCursor(c.query.Get(cursorParam.name)); err == nil {
		p.after = &after
	}
	return p
}

// fill counts and offers the entries that keep accepts, until the caller has gone.
func (p *page[T]) fill(ctx context.Context, entries iter.Seq[T], keep func(T) bool) {
	for entry := range entries {
		if ctx.Err() != nil {
			return
		}
		if keep(entry) {
			p.total++
			p.offer(entry)
		}
	}
}

func (p *page[T]) offer(entry T) {
	if k := p.keyOf(entry); p.after != nil && k.compare(*p.after) <= 0 || p.bound != nil && k.compare(*p.bound) > 0 {
		return
	}
	if p.items = append(p.items, entry); len(p.items) > 2*p.limit {
		p.settle()
	}
}

// settle orders the entries and drops those beyond the limit. An entry that was
// removed and made again during a walk may have been offered twice.
func (p *page[T]) settle() {
	slices.SortFunc(p.items, func(a, b T) int { return p.keyOf(a).compare(p.keyOf(b)) })
	p.items = slices.CompactFunc(p.items, func(a, b T) bool { return p.keyOf(a) == p.keyOf(b) })
	if len(p.items) > p.limit {
		p.items = p.items[:p.limit]
		p.more, p.bound = true, new(p.keyOf(p.items[p.limit-1]))
	}
}

// finish sets the page's headers and returns its entries.
func (p *page[T]) finish(c *call) []T {
	p.settle()
	c.w.Header().Set(nodeapi.HeaderTotal, strconv.Itoa(p.total))
	if p.more && len(p.items) > 0 {
		c.linkNext(cursorParam.name, p.keyOf(p.items[len(p.items)-1]).cursor())
	}
	return p.items
}

// list is a list of which each node holds a part.
type list[T any] struct {
	key     func(T) key
	entries iter.Seq[T]
	keep    func(T) bool
}

// serve answers with one page of the whole cluster's list: the first entries of every node's first page.
func (l list[T]) serve(s *Server, c *call) error {
	only := c.query.Get(nodeParam.name)
	if only != "" && only != s.config.Name {
		if _, err := s.findPeer(only); err != nil {
			return err
		}
	}
	p := newPage(c, l.key)
	local := func() {
		if only == "" || only == s.config.Name {
			p.fill(c.Context(), l.entries, l.keep)
		}
	}
	question := func(ctx context.Context, client *nodeapi.Client) (nodeapi.Page[T], error) {
		return nodeapi.List[T](ctx, client, c.URL.EscapedPath(), c.localQuery())
	}
	for _, a := range ask(s, c, longWait, local, question) {
		p.total, p.more = p.total+a.value.Total, p.more || a.value.Next != ""
		for _, entry := range a.value.Items {
			p.offer(entry)
		}
	}
	return c.reply(p.finish(c))
}

// gather answers for lists with a few entries a node. It returns this node's and its peers'.
func gather[T any](s *Server, c *call, path string, own ...T) ([]T, []answer[[]T]) {
	answers := ask(s, c, briefWait, func() {}, func(ctx context.Context, client *nodeapi.Client) ([]T, error) {
		page, err := nodeapi.List[T](ctx, client, path, url.Values{localParam.name: {"true"}})
		return page.Items, err
	})
	for _, a := range answers {
		own = append(own, a.value...)
	}
	return own, answers
}

func pageOf[T any](c *call, entries []T, keyOf func(T) key) []T {
	p := newPage(c, keyOf)
	p.fill(c.Context(), slices.Values(entries), func(T) bool { return true })
	return p.finish(c)
}
