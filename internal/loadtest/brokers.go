package loadtest

import (
	"net"
	"strconv"
)

// Broker is one entry of brokers.json.
type Broker struct {
	ID   string `json:"id"`
	Host string `json:"host"`
	Port int    `json:"port"`
}

// Address returns HOST:PORT.
func (b Broker) Address() string { return net.JoinHostPort(b.Host, strconv.Itoa(b.Port)) }

func checkBrokers(brokers []Broker) error { return require(len(brokers) > 0, "no broker is listed") }
