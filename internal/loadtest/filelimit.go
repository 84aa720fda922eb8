package loadtest

import "fmt"

// spareFiles are the descriptors that a run leaves for all but its clients.
const spareFiles = 64

// subscribersWithin returns how many subscribers a limit on open files has room for, at most MaxSubs.
// If that is fewer than the ramp asks for, the warning says so; if fewer than its first step, the error.
func (c *Config) subscribersWithin(limit int) (subscribers int, warning string, err error) {
	others := spareFiles + c.Publishers
	if c.Workload == Phones {
		others = spareFiles + c.ConnectConcurrency
	}
	const cure = "raise it (ulimit -n) or use fewer clients"
	switch room := limit - others; {
	case room < c.InitialSubs:
		return 0, "", configErrorf("this test needs %d open files and the open-file limit is %d; %s", c.InitialSubs+others, limit, cure)
	case room < c.MaxSubs:
		return room, fmt.Sprintf("The ramp cannot pass %d subscribers: %d need %d open files and the open-file limit is %d; %s.",
			room, c.MaxSubs, c.MaxSubs+others, limit, cure), nil
	}
	return c.MaxSubs, "", nil
}
