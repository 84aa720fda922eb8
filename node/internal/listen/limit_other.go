//go:build !unix

package listen

import "math"

func openFileLimit() int { return math.MaxInt32 }
