//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// get calls one of a Midge node's routes as an admin.
func (c *cluster) get(ctx context.Context, n *node, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.side.String()+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.lab.token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s on %s: %s: %s", path, n.name, response.Status, body)
	}
	return body, err
}

// checkMesh returns nil if the node is ready and its links to all the others are up.
func (c *cluster) checkMesh(ctx context.Context, n *node) error {
	if _, err := c.get(ctx, n, "/readyz"); err != nil {
		return err
	}
	body, err := c.get(ctx, n, "/api/v1/links")
	if err != nil {
		return err
	}
	var links []struct{ From, State string }
	if err := json.Unmarshal(body, &links); err != nil {
		return err
	}
	up := 0
	for _, link := range links {
		if link.From == n.name && link.State == "up" {
			up++
		}
	}
	if up != c.size-1 {
		return fmt.Errorf("%s has %d of %d links up", n.name, up, c.size-1)
	}
	return nil
}

// profile starts a CPU profile of each Midge node, if profiles are wanted.
// The function that it returns waits for them, and adds heap profiles.
func (c *cluster) profile(ctx context.Context, label string, length time.Duration) (finish func()) {
	if c.product != midge || c.lab.profiles == "" {
		return func() {}
	}
	save := func(n *node, kind, route string) {
		path := filepath.Join(c.lab.profiles, fmt.Sprintf("%s-%s-%s.%s.prof", label, c.name, n.name, kind))
		body, err := c.get(ctx, n, "/debug/pprof/"+route)
		if err == nil {
			err = os.WriteFile(path, body, 0o644)
		}
		if err != nil {
			log.Printf("no %s profile: %v", kind, err)
		}
	}
	var taking sync.WaitGroup
	for _, n := range c.nodes {
		taking.Go(func() { save(n, "cpu", fmt.Sprint("profile?seconds=", max(int(length.Seconds()), 1))) })
	}
	return func() {
		taking.Wait()
		for _, n := range c.nodes {
			save(n, "heap", "heap?gc=1")
		}
	}
}
