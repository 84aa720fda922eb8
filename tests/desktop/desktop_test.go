// Package desktop builds the program with its window, and watches that window on a virtual screen.
package desktop

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
)

const tags = "desktop,production,webkit2_41"

func TestMain(m *testing.M) {
	// The tests have no network, so the window's modules are fetched first. The build reports any that is missing.
	_ = exec.Command("go", "list", "-deps", "-buildvcs=false", "-tags", tags, harness.Root()).Run()
	harness.Main(m)
}

var desktopProgram = harness.Shared(func(t testing.TB) string {
	harness.Need(t, "pkg-config", "Xvfb", "xdotool")
	if exec.Command("pkg-config", "--exists", "webkit2gtk-4.1").Run() != nil {
		harness.Need(t, "libwebkit2gtk-4.1-dev")
	}
	program := filepath.Join(harness.Root(), "bin", "test", "midge-desktop")
	build := exec.Command("go", "build", "-tags", tags, "-buildvcs=false", "-o", program, ".")
	build.Dir = harness.Root()
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("build the desktop program: %v\n%s", err, output)
	}
	return program
})

func command(t *testing.T, display string, args ...string) *exec.Cmd {
	cmd := harness.Command(t, args...)
	cmd.Path = desktopProgram(t)
	cmd.Env = append(cmd.Env, "DISPLAY="+display, "WAYLAND_DISPLAY=", "GDK_BACKEND=x11", "NO_AT_BRIDGE=1", "DBUS_SESSION_BUS_ADDRESS=disabled:")
	return cmd
}

// screen is an X server that keeps its pixels in a file.
type screen struct{ display, file string }

func startScreen(t *testing.T) screen {
	dir := t.TempDir()
	server := harness.Start(t, exec.Command("Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-fbdir", dir, "-nolisten", "tcp", "-nolisten", "unix", "-noreset"))
	return screen{":" + server.WaitOutput(`(?m)^(\d+)\n`)[1], filepath.Join(dir, "Xvfb_screen0")}
}

func (s screen) xdotool(args ...string) (string, error) {
	cmd := exec.Command("xdotool", args...)
	cmd.Env = append(os.Environ(), "DISPLAY="+s.display)
	output, err := cmd.Output()
	return strings.TrimSpace(string(output)), err
}

// colours counts the pixels that are clearly green, as what is healthy is drawn, and clearly red, as trouble is.
func (s screen) colours(t *testing.T) (green, red int) {
	dump, err := os.ReadFile(s.file)
	harness.Must(t, err)
	// An XWD file is a header, a colour map, and here four bytes a pixel: blue, green, red, unused.
	const colourCountAt, colourSize = 76, 12
	pixels := dump[binary.BigEndian.Uint32(dump)+colourSize*binary.BigEndian.Uint32(dump[colourCountAt:]):]
	for ; len(pixels) >= 4; pixels = pixels[4:] {
		b, g, r := int(pixels[0]), int(pixels[1]), int(pixels[2])
		if g > r+60 && g > b+20 {
			green++
		} else if r > g+100 && r > b+100 {
			red++
		}
	}
	return green, red
}

func (s screen) wait(t *testing.T, what string, holds func(green, red int) bool) (red int) {
	t.Helper()
	harness.Within(t, 3*harness.Patience, func() error {
		var green int
		if green, red = s.colours(t); !holds(green, red) {
			return fmt.Errorf("the window does not show %s: it has %d green and %d red pixels", what, green, red)
		}
		return nil
	})
	return red
}

func TestTheWindowOpensAndFollowsTheCluster(t *testing.T) {
	desktopProgram(t)
	screen := startScreen(t)
	console := harness.StartConsole(t, command(t, screen.display, "up", "--nodes", "2", "--listen", "0"))
	var window string
	harness.Eventually(t, func() (err error) {
		window, err = screen.xdotool("search", "--onlyvisible", "--name", "^Midge$")
		return err
	})
	const noticeable = 400
	calm := screen.wait(t, "a healthy cluster", func(green, red int) bool { return green > 50 && red < noticeable })

	console.Do(t, http.MethodPost, "/api/sources/local/nodes/node2/kill", nil)
	screen.wait(t, "a dead node", func(_, red int) bool { return red > calm+noticeable })
	console.Do(t, http.MethodPost, "/api/sources/local/nodes/node2/start", nil)
	screen.wait(t, "the node back", func(green, red int) bool { return green > 50 && red < calm+noticeable })

	_, err := screen.xdotool("windowfocus", "--sync", window, "key", "ctrl+q")
	harness.Must(t, err)
	harness.Equal(t, "exit status after File > Quit", console.Wait(), 0)
}

func TestWithoutAScreenItPrintsItsURLAndServes(t *testing.T) {
	for _, display := range []string{"", filepath.Join(t.TempDir(), "no-such-screen")} {
		console := harness.StartConsole(t, command(t, display, "--listen", "0"))
		if display != "" {
			console.WaitOutput("No window could be opened")
		}
		console.Do(t, http.MethodGet, "/api/console", nil)
		console.Stop()
	}
}
