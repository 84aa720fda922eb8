package codec

import "bytes"

// firstStep is how much new data is first joined to a leftover to complete it.
const firstStep = 512

// Input joins the pieces of a byte stream. It copies only what a consumer
// leaves, and holds no memory while nothing is left.
type Input struct{ left []byte }

// Len returns the number of bytes that wait.
func (in *Input) Len() int { return len(in.left) }

// Feed offers what was left, followed by data, to consume, which returns how
// many bytes it used. With no data it offers the leftover again.
func (in *Input) Feed(data []byte, consume func([]byte) int) {
	for len(in.left) > 0 {
		step := min(len(data), max(firstStep, len(in.left)))
		in.left = append(in.left, data[:step]...)
		in.left = in.left[consume(in.left):]
		if len(in.left) <= step { // all that is left is still in data
			data, in.left = data[step-len(in.left):], nil
		} else if data = data[step:]; len(data) == 0 {
			return
		}
	}
	if len(data) > 0 {
		if rest := data[consume(data):]; len(rest) > 0 {
			in.left = bytes.Clone(rest)
		}
	}
}
