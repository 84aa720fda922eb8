package harness

import (
	"fmt"
	"net"
	"os/exec"
	"os/user"
	"strings"
	"testing"
)

// StartMosquitto starts the installed Mosquitto with extra configuration lines,
// as a broker to compare with, and returns its address.
func StartMosquitto(t testing.TB, lines ...string) string {
	t.Helper()
	Need(t, "mosquitto")
	address := FreeAddress(t)
	ip, port, _ := net.SplitHostPort(address)
	self, err := user.Current()
	Must(t, err)
	config := fmt.Sprintf("user %s\nlistener %s %s\nallow_anonymous true\nset_tcp_nodelay true\n%s\n",
		self.Username, port, ip, strings.Join(lines, "\n"))
	Start(t, exec.Command("mosquitto", "-c", WriteFile(t, "mosquitto.conf", config))).WaitOutput(`mosquitto version \S+ running`)
	return address
}
