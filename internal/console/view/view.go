// Package view is the contract between the console's server and its pages:
// every request and answer as a Go type, with its route in the comment. The
// TypeScript types are generated from these files. It calls nothing.
//
// Conventions:
//
//   - Every route under /api needs the console's token, as "Authorization:
//     Bearer TOKEN" or, for WebSockets and downloads, as ?token=. The URL that
//     the console prints carries it as /?token=TOKEN. The desktop window loads
//     that same URL, so pages are always on the server's origin.
//   - SRC stands for /api/sources/{source}.
//   - A route that answers with a Frame takes ?at=MOMENT, an RFC 3339 time.
//     Without it the answer is live, or for a replay the end. Times have
//     nanoseconds and identify one event: pass them back as the same string.
//   - A route that answers with a Page takes ?offset= and ?limit= (100 unless
//     given, at most 1000).
//   - Arrays are never null. Rates are per second. A failure has a status of 400
//     or more and a Problem as its body. An action with nothing to say answers 204.
package view

//go:generate go run ./tsgen -o ../../../frontend/src/api/types.gen.ts

import "time"

// Problem is the body of every failure. Message is a sentence for the operator.
type Problem struct {
	Message string `json:"message"`
}

// Frame says which moment an answer shows.
type Frame struct {
	At   time.Time `json:"at"`
	Live bool      `json:"live"`
	// Notes must be shown: they state sampling, truncation, nodes that did not
	// answer, and what the source cannot know.
	Notes []string `json:"notes"`
}

// Page places the rows of an answer among all that match.
type Page struct {
	Total  int `json:"total"`
	Offset int `json:"offset"`
}

// Count is a number with a label, such as drops by reason.
type Count struct {
	Label string `json:"label"`
	Count int64  `json:"count"`
}

// Outcome says in a sentence what an action did.
type Outcome struct {
	Message string `json:"message"`
}
