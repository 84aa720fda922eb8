// Package runs carries out the console's load tests, one at a time, and keeps their results.
package runs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/console/kept"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/loadtest"
)

// resultName is the base name of the files in a run's folder.
const resultName = "loadtest"

// Target is the cluster that takes the load.
type Target struct {
	Source, Name string
	// Brokers are the MQTT addresses of the nodes that are up.
	Brokers []string
	// AddNode starts one more node and returns its MQTT address. It is nil for an attached cluster.
	AddNode func(context.Context) (string, error)
}

// Runs is the load tests of one console.
type Runs struct {
	db  *kept.DB
	dir string

	mu     sync.Mutex
	active *activeRun
	// rows spares the list from reading every result file each time.
	rows map[string]view.Run
}

type activeRun struct {
	record  kept.Run
	seconds []loadtest.Second
	cancel  context.CancelFunc
	done    chan struct{}
}

// New keeps results in folders under dir.
func New(db *kept.DB, dir string) *Runs {
	return &Runs{db: db, dir: dir, rows: map[string]view.Run{}}
}

// Start begins a run. On an attached cluster it first asks for a confirmation.
func (r *Runs) Start(target Target, request view.StartRun) (view.Run, error) {
	config, flags, err := configure(target, request)
	if err != nil {
		return view.Run{}, web.Invalid("%w", err)
	}
	if target.AddNode == nil && !request.Confirmed {
		return view.Run{}, web.Errorf(http.StatusPreconditionRequired,
			"%s will connect up to %s clients to the cluster %q and publish under %s. Its real clients may be slowed or cut off. Run it?",
			config.Scenario, whole(config.MaxSubs+config.Publishers), target.Name, config.TopicPrefix)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.active != nil {
		return view.Run{}, web.Errorf(http.StatusConflict, "The load test %s is still running. Stop it first.", r.active.record.Scenario)
	}
	now := time.Now().UTC()
	record := kept.Run{
		ID: now.Format("20060102-150405.000"), Source: target.Source, Cluster: target.Name,
		Scenario: config.Scenario, Started: now,
	}
	config.Name, config.OutDir = resultName, filepath.Join(r.dir, record.ID)
	if record.Command, err = prepare(config, flags); err != nil {
		return view.Run{}, err
	}
	if err := r.db.SaveRun(record); err != nil {
		return view.Run{}, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	r.active = &activeRun{record: record, cancel: cancel, done: make(chan struct{})}
	go r.carryOut(ctx, r.active, config, target)
	return r.active.detail().Run, nil
}

func configure(target Target, request view.StartRun) (config loadtest.Config, flags []string, err error) {
	scenario, err := loadtest.FindScenario(request.Scenario)
	if err != nil {
		return config, nil, err
	}
	config = scenario.Config
	flags, err = newForm(&config).fill(request.Settings)
	if err != nil {
		return config, nil, err
	}
	addresses := target.Brokers
	if len(addresses) == 0 {
		return config, nil, errors.New("no node of this cluster is up")
	}
	if strings.HasPrefix(scenario.Name, "S1") {
		addresses = addresses[:1]
	}
	config.Brokers = nil
	for _, address := range addresses {
		config.Brokers = append(config.Brokers, broker(address))
	}
	return config, flags, config.Validate()
}

// prepare makes the run's folder, and returns the command that repeats the run.
func prepare(config loadtest.Config, flags []string) (command string, err error) {
	brokers, err := json.MarshalIndent(config.Brokers, "", "  ")
	if err != nil {
		return "", err
	}
	path := filepath.Join(config.OutDir, "brokers.json")
	if err := os.MkdirAll(config.OutDir, 0o700); err != nil {
		return "", err
	}
	words := append([]string{"midge loadtest --scenario", config.Scenario, "--brokers-json", shellWord(path)}, flags...)
	return strings.Join(words, " "), os.WriteFile(path, brokers, 0o600)
}

func broker(address string) loadtest.Broker {
	host, digits, _ := net.SplitHostPort(address) // Validate refuses what is left of a bad one
	port, _ := strconv.Atoi(digits)
	return loadtest.Broker{ID: address, Host: host, Port: port}
}

func (r *Runs) carryOut(ctx context.Context, run *activeRun, config loadtest.Config, target Target) {
	defer close(run.done)
	defer run.cancel()
	_, err := loadtest.Run(ctx, config, r.hooks(run, target))
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		run.record.Failure = web.Sentence(err.Error())
	}
	_ = r.db.SaveRun(run.record) // without it the run still shows, from its files
	r.active = nil
}

func (r *Runs) hooks(run *activeRun, target Target) loadtest.Hooks {
	note := func(text string) {
		r.mu.Lock()
		defer r.mu.Unlock()
		run.record.Notes = append(run.record.Notes, web.Sentence(text))
	}
	hooks := loadtest.Hooks{
		Notice: note,
		Progress: func(second loadtest.Second) {
			r.mu.Lock()
			defer r.mu.Unlock()
			run.seconds = append(run.seconds, second)
		},
		Window: func(window loadtest.Window) {
			for _, breach := range window.Breaches {
				note(fmt.Sprintf("Breach at %s subscribers: %s", whole(window.TargetSubs), breach.Text))
			}
		},
	}
	if target.AddNode != nil {
		hooks.AddBroker = func(ctx context.Context) (loadtest.Broker, error) {
			address, err := target.AddNode(ctx)
			return broker(address), err
		}
	}
	return hooks
}

// List returns the scenarios and the runs.
func (r *Runs) List() (view.LoadTests, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	records, err := r.db.Runs()
	list := view.LoadTests{Scenarios: scenarios()}
	for _, record := range records {
		row, known := r.rows[record.ID]
		if !known {
			row = r.detail(record).Run
		}
		if row.State == view.RunFinished || row.State == view.RunStopped {
			r.rows[record.ID] = row
		}
		list.Runs = append(list.Runs, row)
	}
	return list, err
}

// Detail returns one run with its charts.
func (r *Runs) Detail(id string) (view.RunDetail, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	records, err := r.db.Runs()
	if err != nil {
		return view.RunDetail{}, err
	}
	index := slices.IndexFunc(records, func(record kept.Run) bool { return record.ID == id })
	if index < 0 {
		return view.RunDetail{}, web.Errorf(http.StatusNotFound, "There is no load test %q.", id)
	}
	return r.detail(records[index]), nil
}

func (r *Runs) detail(record kept.Run) view.RunDetail {
	if r.active != nil && r.active.record.ID == record.ID {
		return r.active.detail()
	}
	return pastDetail(record, filepath.Join(r.dir, record.ID))
}

// File returns the path of one of a run's result files.
func (r *Runs) File(id, name string) (string, error) {
	detail, err := r.Detail(id)
	if err == nil && !slices.Contains(detail.Files, name) {
		err = web.Errorf(http.StatusNotFound, "That load test has no file %q.", name)
	}
	return filepath.Join(r.dir, id, name), err
}

// Stop ends the run with this id, or on this source, and waits for its results.
func (r *Runs) Stop(runOrSource string) {
	r.mu.Lock()
	run := r.active
	r.mu.Unlock()
	if run != nil && (run.record.ID == runOrSource || run.record.Source == runOrSource) {
		run.cancel()
		<-run.done
	}
}

// Delete removes a run and its files.
func (r *Runs) Delete(id string) error {
	if _, err := r.Detail(id); err != nil {
		return err
	}
	r.Stop(id)
	return errors.Join(os.RemoveAll(filepath.Join(r.dir, id)), r.db.DeleteRun(id))
}
