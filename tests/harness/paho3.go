package harness

import (
	"cmp"
	"errors"
	"net"
	"net/url"

	mqtt "github.com/eclipse/paho.mqtt.golang"
)

// paho3 speaks MQTT 3.1 and 3.1.1.
type paho3 struct{ client mqtt.Client }

func connect3(c *Client, options Options) (library, error) {
	config := mqtt.NewClientOptions().
		AddBroker("tcp://" + c.conn.RemoteAddr().String()).
		SetCustomOpenConnectionFn(func(*url.URL, mqtt.ClientOptions) (net.Conn, error) { return c.conn, nil }).
		SetProtocolVersion(uint(cmp.Or(options.Version, 4))).
		SetClientID(options.ID).
		SetCleanSession(!options.Persistent).
		SetUsername(options.User).
		SetPassword(options.Password).
		SetPingTimeout(Patience).
		SetAutoReconnect(false).
		SetConnectionLostHandler(func(mqtt.Client, error) { c.onClose() }).
		SetDefaultPublishHandler(func(_ mqtt.Client, m mqtt.Message) {
			m.Ack() // first, so that a DISCONNECT which follows Next cannot overtake it
			c.receive(Message{Topic: m.Topic(), Payload: string(m.Payload()), QoS: m.Qos(), Retain: m.Retained()})
		})
	if will := options.Will; will != nil {
		config.SetWill(will.Topic, will.Payload, will.QoS, will.Retain)
	}
	client := mqtt.NewClient(config)
	token := client.Connect()
	if err := await(token); err != nil {
		return nil, err
	}
	c.SessionPresent = token.(*mqtt.ConnectToken).SessionPresent()
	return paho3{client}, nil
}

func await(token mqtt.Token) error {
	if !token.WaitTimeout(Patience) {
		return errors.New("the broker did not answer")
	}
	return token.Error()
}

func (p paho3) subscribe(filter string, qos byte) (byte, error) {
	token := p.client.Subscribe(filter, qos, nil)
	if err := await(token); err != nil {
		return 0, err
	}
	for _, granted := range token.(*mqtt.SubscribeToken).Result() {
		return granted, nil
	}
	return 0, errors.New("an empty SUBACK")
}

func (p paho3) unsubscribe(filter string) error { return await(p.client.Unsubscribe(filter)) }

func (p paho3) publish(m Message) error {
	return await(p.client.Publish(m.Topic, m.QoS, m.Retain, m.Payload))
}

func (p paho3) disconnect() { p.client.Disconnect(uint(Patience.Milliseconds())) }
