package conf

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/internal/textfile"
)

const envPrefix = "MIDGE_"

// Source is where settings come from. Each field overrides those before it.
type Source struct {
	File string
	// Environment holds NAME=VALUE texts, of which those named MIDGE_<KEY> count.
	Environment []string
	Flags       []Setting
}

// Setting is a key and its value, as on a line of a file.
type Setting struct {
	Key, Value string
	// Place is the file and line, the variable or the flag.
	Place string
}

// Load reads and checks the settings. Its error lists every mistake with its place.
func Load(source Source) (*Settings, error) {
	p := newParser()
	if source.File != "" {
		lines, err := textfile.ReadLines(source.File)
		if err != nil {
			return nil, fmt.Errorf("read the configuration: %w", err)
		}
		if len(lines) == 0 {
			p.Warnings = append(p.Warnings, source.File+" holds no settings")
		}
		p.readFile(source.File, lines)
	}
	p.override(p.fromEnvironment(source.Environment))
	p.override(source.Flags)
	return p.finish()
}

// parser holds the settings while they are read, and those that only decide others.
type parser struct {
	Settings
	mistakes textfile.Mistakes

	current Setting
	// given has the keys seen so far in the present source, and where.
	given map[string]string
	// overriding is set after the file: a setting then binds every listener, or the first.
	overriding bool
	inBridge   bool
	folder     string // of the file being read
	included   bool

	// implicit is Mosquitto's default listener, once a key has set something of it.
	implicit          *Listener
	implicitCalledFor bool // by port or bind_address, so it listens beside named listeners
	perListener       bool
	security          Security // of every listener, unless perListener
	securityPlace     string   // of the first security setting
	prefixes          []string

	bind        string
	mqtt        *Endpoint
	mdns        *bool
	peers       []peer
	persistence string
	logDestSet  bool
}

// peer is a node_name and its node_address.
type peer struct {
	name, place string
	address     *Endpoint
}

func newParser() *parser {
	return &parser{Settings: defaultSettings(), given: map[string]string{}}
}

func (p *parser) readFile(path string, lines []textfile.Line) {
	for _, line := range lines {
		p.folder = filepath.Dir(path)
		key, value := textfile.CutWord(line.Text)
		p.apply(Setting{Key: key, Value: value, Place: line.Place})
	}
}

// includeDir reads the folder's *.conf files in Mosquitto's order: by letter, capitals first.
func (p *parser) includeDir(value string) error {
	if p.included {
		p.warn("is ignored in an included file, as in Mosquitto")
		return nil
	}
	folder := p.path(value)
	entries, err := os.ReadDir(folder)
	if err != nil {
		return err
	}
	slices.SortStableFunc(entries, func(a, b os.DirEntry) int {
		return cmp.Compare(strings.ToLower(a.Name()), strings.ToLower(b.Name()))
	})
	place := p.current.Place
	p.included = true
	defer func() { p.included = false }()
	for _, entry := range entries {
		if entry.IsDir() || !strings.HasSuffix(entry.Name(), ".conf") {
			continue
		}
		path := filepath.Join(folder, entry.Name())
		lines, err := textfile.ReadLines(path)
		p.mistakes.Add(place, err)
		p.readFile(path, lines)
	}
	return nil
}

// path resolves a relative path against the working directory, as Mosquitto
// does, and against the configuration's folder if only that has the file.
func (p *parser) path(value string) string {
	if filepath.IsAbs(value) || p.folder == "" || exists(value) {
		return value
	}
	if beside := filepath.Join(p.folder, value); exists(beside) {
		return beside
	}
	return value
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// notFromEnvironment has the keys whose variables other software sets: Kubernetes
// gives every pod MIDGE_PORT once a service is named midge.
var notFromEnvironment = []string{"port", "user", "protocol"}

// fromEnvironment passes over other variables, as the prefix is not for settings alone, but warns of a near miss.
func (p *parser) fromEnvironment(environment []string) []Setting {
	var settings []Setting
	for _, variable := range slices.Sorted(slices.Values(environment)) {
		name, value, _ := strings.Cut(variable, "=")
		suffix, ours := strings.CutPrefix(name, envPrefix)
		key := strings.ToLower(suffix)
		if !ours || value == "" || slices.Contains(notFromEnvironment, key) {
			continue
		}
		if setterOf(key) != nil {
			settings = append(settings, Setting{Key: key, Value: value, Place: name})
		} else if meant := nearestKey(key); meant != "" {
			p.Warnings = append(p.Warnings, fmt.Sprintf("%s has no effect; did you mean %s?", name, envPrefix+strings.ToUpper(meant)))
		}
	}
	return settings
}

func (p *parser) override(settings []Setting) {
	p.overriding, p.inBridge, p.folder, p.given = true, false, "", map[string]string{}
	for _, setting := range settings {
		setting.Value = strings.TrimSpace(setting.Value)
		p.apply(setting)
	}
}

func (p *parser) apply(setting Setting) {
	p.current = setting
	p.mistakes.Add(setting.Place, p.set(setting.Key, setting.Value))
	p.given[setting.Key] = setting.Place
}

func (p *parser) set(key, value string) error {
	if p.inBridge && isBridgeKey(key) {
		return nil // the bridge has been refused once, at its "connection" line
	}
	p.inBridge = p.inBridge || key == "connection"
	if known, err := p.unsupported(key, value); known {
		return err
	}
	set := setterOf(key)
	if set == nil {
		return unknownKey(key)
	}
	if value == "" {
		return fmt.Errorf("%s needs a value", key)
	}
	if err := set(p, value); err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

// repeated says whether the present key was seen before in this source. A key
// that lists things adds to its list then, and otherwise starts it anew.
func (p *parser) repeated() bool { return p.given[p.current.Key] != "" }

func (p *parser) fail(place, format string, args ...any) {
	p.mistakes.Add(place, fmt.Errorf(format, args...))
}

// warn notes something about the present setting; text continues a sentence that its key begins.
func (p *parser) warn(text string) {
	p.Warnings = append(p.Warnings, fmt.Sprintf("%s: %s %s", p.current.Place, p.current.Key, text))
}

func (p *parser) finish() (*Settings, error) {
	if len(p.mistakes) == 0 {
		p.resolve()
	}
	if len(p.mistakes) == 0 {
		p.check()
	}
	if err := p.mistakes.Err(); err != nil {
		return nil, err
	}
	return &p.Settings, nil
}
