// Midge is a leaderless MQTT cluster and the console that shows it from the inside.
package main

import (
	"os"

	"github.com/midge-mqtt/midge/internal/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:]))
}
