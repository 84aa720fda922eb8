package console

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/midge-mqtt/midge/discovery"
	"github.com/midge-mqtt/midge/internal/console/feed"
	"github.com/midge-mqtt/midge/internal/console/kept"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
)

// Attach connects to the cluster that has a node at one of the addresses, which
// commas separate, and remembers it. It returns the id of its source.
func (c *Console) Attach(ctx context.Context, addresses, token string) (string, error) {
	token = strings.TrimSpace(token)
	guessed := token == ""
	if guessed {
		var err error
		if token, err = c.config.Token(); err != nil {
			return "", web.Invalid("A token is needed: %w", err)
		}
	}
	parsed, err := trust.ParseToken(token)
	if err != nil {
		return "", web.Invalid("The token cannot be used: %w", err)
	}
	seeds, err := ParseAddresses(addresses, token)
	if err != nil {
		return "", web.Invalid("%w", err)
	}
	info, err := askAny(ctx, seeds, token)
	if errors.Is(err, trust.ErrWrongKey) {
		if guessed {
			return "", web.Errorf(http.StatusForbidden, "That cluster needs a token, which 'midge token' prints on a machine that has its secret (%w)", err)
		}
		return "", web.Errorf(http.StatusForbidden, "The token was not sent, as it was made for another cluster: %w", err)
	}
	if err != nil {
		return "", relayed(err)
	}
	digest := sha256.Sum256(append(parsed.Fingerprint[:], info.Cluster...))
	record := kept.Cluster{ID: hex.EncodeToString(digest[:5]), Name: info.Cluster, Token: token, Addresses: seeds}

	c.changing.Lock()
	defer c.changing.Unlock()
	if old, err := c.find(record.ID); err == nil {
		if err := c.remove(old); err != nil {
			return "", err
		}
	}
	if err := c.db.SaveCluster(record); err != nil {
		return "", err
	}
	return record.ID, c.connect(record)
}

// ParseAddresses reads HOST[:PORT] addresses with commas or spaces between them.
func ParseAddresses(list, token string) ([]string, error) {
	var addresses []string
	for address := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		client, err := nodeapi.NewClient(address, token)
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, client.Address())
	}
	if len(addresses) == 0 {
		return nil, errors.New("the address of a node is needed, such as 127.0.0.1:6060")
	}
	return addresses, nil
}

// askAny returns the first answer, or every failure.
func askAny(ctx context.Context, addresses []string, token string) (nodeapi.Info, error) {
	type answer struct {
		info nodeapi.Info
		err  error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers := make(chan answer, len(addresses))
	for _, address := range addresses {
		go func() {
			info, err := feed.Ask(ctx, address, token)
			answers <- answer{info, err}
		}()
	}
	var failures []error
	for range addresses {
		a := <-answers
		if a.err == nil {
			return a.info, nil
		}
		failures = append(failures, a.err)
	}
	return nodeapi.Info{}, errors.Join(failures...)
}

// Remembered returns the id of a remembered cluster that had a node at one of the addresses, or "".
func (c *Console) Remembered(addresses []string) string {
	for _, s := range c.list() {
		if known, ok := s.(*cluster); ok && slices.ContainsFunc(known.seeds(), func(seed string) bool { return slices.Contains(addresses, seed) }) {
			return s.id()
		}
	}
	return ""
}

func (c *Console) reconnect() error {
	records, err := c.db.Clusters()
	for _, record := range records {
		err = errors.Join(err, c.connect(record))
	}
	return err
}

func (c *Console) connect(record kept.Cluster) error {
	shelf, err := openShelf(c.config.Dir, record.ID)
	if errors.Is(err, errShelfTaken) {
		shelf, err = temporaryShelf()
	}
	if err != nil {
		return err
	}
	attached := &cluster{identity: record.ID, name: record.Name, shelf: shelf, seeds: func() []string { return record.Addresses }}
	err = attached.follow(record.Token, func(addresses []string) {
		_ = c.db.SetAddresses(record.ID, addresses) // the earlier ones still serve
	})
	if err == nil {
		c.add(attached)
	}
	return err
}

func discover(ctx context.Context) view.Discovery {
	var found view.Discovery
	adverts, err := discovery.Browse(ctx)
	if err != nil {
		found.Problem = web.Sentence(err.Error()) + " Attach by address."
	}
	places := map[[2]string]int{}
	for _, advert := range adverts {
		identity := [2]string{advert.Cluster, advert.Key}
		if _, seen := places[identity]; !seen {
			places[identity] = len(found.Clusters)
			found.Clusters = append(found.Clusters, view.FoundCluster{Name: advert.Cluster})
		}
		entry := &found.Clusters[places[identity]]
		entry.Nodes = append(entry.Nodes, view.FoundNode{Name: advert.Name, MQTT: advert.MQTT, HTTP: advert.HTTP})
		entry.Address = strings.Trim(entry.Address+","+advert.HTTP, ",")
	}
	return found
}
