// Package openfiles prepares a process for holding many connections.
package openfiles

// Limit returns how many descriptors the process may hold. Go's runtime has
// already raised the soft limit to the hard one.
func Limit() int { return limit() }

// GrowTable makes room for many descriptors in one step. Linux doubles a
// threaded process's table as it fills, and each time holds up whoever opens
// one for milliseconds, which a storm of connections feels.
func GrowTable() { growTable() }
