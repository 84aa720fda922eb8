// Package span reads lengths of time as operators write them.
package span

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// Day is 24 hours.
const Day = 24 * time.Hour

var longUnits = map[byte]time.Duration{'d': Day, 'w': 7 * Day, 'y': 365 * Day}

// Parse reads what time.ParseDuration does, and also days, weeks and years
// ("7d", "2w", "1y") and a bare number of seconds. It refuses negative lengths.
func Parse(text string) (time.Duration, error) {
	if d, err := time.ParseDuration(text); err == nil && d >= 0 {
		return d, nil
	}
	number, unit := text, time.Second
	if text != "" {
		if long, ok := longUnits[text[len(text)-1]]; ok {
			number, unit = text[:len(text)-1], long
		}
	}
	count, err := strconv.ParseFloat(number, 64)
	if nanos := count * float64(unit); err == nil && nanos >= 0 && nanos < math.MaxInt64 {
		return time.Duration(nanos), nil
	}
	return 0, fmt.Errorf("%q is not a length of time such as 500ms, 30s, 12h or 7d", text)
}
