package replay

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	// suffixes matches what logrotate, gzip and editors add to a node's name.
	suffixes = regexp.MustCompile(`(?i)(\.(gz|log|txt|out|jsonl?|old|bak|\d{1,3})|[._-]\d{4}-?\d\d-?\d\d([T_-]?\d{2,10})?)$`)
	// replica matches the number that docker compose gives a service's first container.
	replica = regexp.MustCompile(`[-_]1$`)
	// collected holds the names of files that say nothing of who wrote them.
	collected = []string{
		"stdin", "syslog", "messages", "daemon", "journal", "journald", "journalctl", "docker", "compose", "docker-compose",
		"log", "logs", "out", "output", "all",
	}
)

// stem returns the name of a file without what rotation adds, so that a rotated set has one.
func stem(path string) string {
	if path == stdinPath || path == "/dev/stdin" || strings.HasPrefix(path, "/dev/fd/") {
		return "stdin"
	}
	name := filepath.Base(path)
	for !isAddress(name) {
		shorter := suffixes.ReplaceAllString(name, "")
		if shorter == name || shorter == "" {
			break
		}
		name = shorter
	}
	return name
}

func isAddress(name string) bool {
	return strings.Count(name, ".") == 3 && strings.Trim(name, "0123456789.") == ""
}

// sourceNames returns each file's name, with its folder where names repeat.
func sourceNames(files []string) []string {
	names := make([]string, len(files))
	for i, file := range files {
		names[i] = displayPath(filepath.Base(file))
		if slices.ContainsFunc(files, func(other string) bool { return other != file && filepath.Base(other) == names[i] }) {
			names[i] = filepath.Join(filepath.Base(filepath.Dir(file)), names[i])
		}
	}
	return names
}

// fileNodes names a node for each file: its stem or, where folders hold files of
// one name (a/mosquitto.log, b/mosquitto.log), the first folder that differs.
func fileNodes(files []string) []string {
	nodes := make([]string, len(files))
	for i, file := range files {
		nodes[i] = stem(file)
		for _, other := range files {
			if stem(other) == stem(file) && sameNameElsewhere(files, file, other) {
				nodes[i] = differingFolder(file, other)
				break
			}
		}
	}
	return nodes
}

// sameNameElsewhere tells two nodes' folders from one node's rotated set that lies in two.
func sameNameElsewhere(files []string, file, other string) bool {
	here, there := filepath.Dir(file), filepath.Dir(other)
	return here != there && (stem(file) == "mosquitto" && filepath.Dir(here) == filepath.Dir(there) ||
		slices.Contains(files, filepath.Join(here, filepath.Base(other))))
}

func differingFolder(file, other string) string {
	file, _ = filepath.Abs(file)
	other, _ = filepath.Abs(other)
	for {
		file, other = filepath.Dir(file), filepath.Dir(other)
		if filepath.Base(file) != filepath.Base(other) || file == filepath.Dir(file) {
			return filepath.Base(file)
		}
	}
}

// headingNode names the node of the lines under a heading, or nothing if it names only the program.
func headingNode(file string) string {
	name := stem(file)
	if name == "mosquitto" {
		if name = filepath.Base(filepath.Dir(file)); name == "." || name == "mosquitto" || name == "log" {
			return ""
		}
	}
	// A heading may begin with a capital as a sentence does.
	if len(name) > 1 && name[1:] == strings.ToLower(name[1:]) {
		return strings.ToLower(name)
	}
	return name
}

// nameParts gives each part the name of its writer. Lines of other programs go
// to the first broker of their file, as lines that are not understood.
func (a *archive) nameParts(files []string) {
	nodes := fileNodes(files)
	var all []*part
	for _, p := range a.parts {
		if p.telling {
			all = append(all, p)
		}
	}
	for i := range files {
		brokers := slices.DeleteFunc(slices.Clone(all), func(p *part) bool { return p.file != i })
		for _, p := range brokers {
			p.node = p.label.node(nodes[i], brokers, all)
			p.unlabelled = p.label.by == byNothing && len(brokers) > 1
		}
		for _, p := range a.parts {
			if p.file == i && !p.telling {
				p.node = brokers[0].node
			}
		}
	}
}

// node prefers the file's name to a prefix, unless only the prefix tells nodes apart.
func (l label) node(fileNode string, brokers, all []*part) string {
	switch {
	case l.by == byEvent || l.by == byHeading:
		return l.name
	case l.by == byNothing || len(brokers) == 1 && !slices.Contains(collected, fileNode):
		return fileNode
	case l.by == bySyslog:
		if slices.ContainsFunc(brokers, func(p *part) bool { return p.label.name == l.name && p.label.program != l.program }) {
			return l.program
		}
		return l.name
	}
	service := replica.ReplaceAllString(l.name, "")
	scaled := slices.ContainsFunc(all, func(p *part) bool {
		return p.label.name != l.name && len(service) < len(l.name) && strings.HasPrefix(p.label.name, l.name[:len(service)+1])
	})
	if scaled || service == "" {
		return l.name
	}
	return service
}
