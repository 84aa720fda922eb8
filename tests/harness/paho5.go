package harness

import (
	"context"
	"fmt"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"
)

// paho5 speaks MQTT 5.
type paho5 struct{ client *paho.Client }

func connect5(c *Client, options Options) (library, error) {
	client := paho.NewClient(paho.ClientConfig{
		Conn:               packets.NewThreadSafeConn(c.conn),
		PacketTimeout:      Patience,
		OnClientError:      func(error) { c.onClose() },
		OnServerDisconnect: func(*paho.Disconnect) { c.onClose() },
		OnPublishReceived: []func(paho.PublishReceived) (bool, error){func(r paho.PublishReceived) (bool, error) {
			c.receive(Message{Topic: r.Packet.Topic, Payload: string(r.Packet.Payload), QoS: r.Packet.QoS, Retain: r.Packet.Retain})
			return true, nil
		}},
	})
	connect := &paho.Connect{
		ClientID: options.ID, CleanStart: !options.Persistent, KeepAlive: 120,
		Username: options.User, UsernameFlag: options.User != "",
		Password: []byte(options.Password), PasswordFlag: options.Password != "",
	}
	if options.Persistent {
		connect.Properties = &paho.ConnectProperties{SessionExpiryInterval: new(uint32(3600)), RequestProblemInfo: true}
	}
	if will := options.Will; will != nil {
		connect.WillMessage = &paho.WillMessage{Topic: will.Topic, Payload: []byte(will.Payload), QoS: will.QoS, Retain: will.Retain}
	}
	connack, err := client.Connect(context.Background(), connect)
	if err != nil {
		return nil, err
	}
	c.SessionPresent = connack.SessionPresent
	return paho5{client}, nil
}

func (p paho5) subscribe(filter string, qos byte) (byte, error) {
	suback, err := p.client.Subscribe(context.Background(), &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: filter, QoS: qos}}})
	if err != nil {
		return 0, err
	}
	return suback.Reasons[0], nil
}

func (p paho5) unsubscribe(filter string) error {
	_, err := p.client.Unsubscribe(context.Background(), &paho.Unsubscribe{Topics: []string{filter}})
	return err
}

func (p paho5) publish(m Message) error {
	response, err := p.client.Publish(context.Background(), &paho.Publish{Topic: m.Topic, Payload: []byte(m.Payload), QoS: m.QoS, Retain: m.Retain})
	if err == nil && response != nil && response.ReasonCode >= 0x80 {
		return fmt.Errorf("publish refused with reason 0x%02X", response.ReasonCode)
	}
	return err
}

func (p paho5) disconnect() {
	_ = p.client.Disconnect(&paho.Disconnect{}) // the broker may have closed first
}
