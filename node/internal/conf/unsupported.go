package conf

import (
	"fmt"
	"slices"
	"strings"
)

const (
	alwaysStored  = "Midge commits every change to its data folder before it acknowledges it"
	linksBySecret = "links are always encrypted, and the cluster secret proves who is a peer"
	noPlugins     = "Midge loads no plugins, and without this one clients could get access that it denies; use password_file and acl_file"
	noPSK         = "Midge has no TLS-PSK; use certificates"
	noEngine      = "Midge uses no OpenSSL engine; give keyfile as a PEM file"
	noBridges     = "Midge has no bridges, so these messages would not be forwarded; keep a Mosquitto that bridges to Midge"
	obsolete      = "Mosquitto no longer uses it either"
)

// ignored has the keys that do no harm when they are not followed, with the reason.
var ignored = map[string]string{
	"autosave_interval":   alwaysStored,
	"autosave_on_changes": alwaysStored,
	"persistence_file":    "Midge keeps a database of its own, and does not read Mosquitto's",

	"node_remote_username": linksBySecret,
	"node_remote_password": linksBySecret,
	"node_remote_clientid": linksBySecret,
	"node_cafile":          linksBySecret,
	"node_capath":          linksBySecret,
	"node_certfile":        linksBySecret,
	"node_keyfile":         linksBySecret,
	"node_insecure":        linksBySecret,
	"node_tls_version":     linksBySecret,
	"node_identity":        linksBySecret,
	"node_psk":             linksBySecret,

	"log_timestamp":        "every line has its time, so that 'midge replay' can read it",
	"log_timestamp_format": "times are RFC 3339, so that 'midge replay' can read them",

	"allow_duplicate_messages": "a client gets one copy of a message, however many of its filters match",
	"check_retain_source":      "a retained message is checked against the ACL when it is published and when it is received",
	"ciphers_tls1.3":           "the three standard TLS 1.3 suites are always offered",
	"dhparamfile":              "Midge uses elliptic curves, which need no parameters",
	"http_dir":                 "a WebSocket listener serves no files",
	"max_inflight_bytes":       "max_inflight_messages and max_queued_bytes bound what is in flight",
	"max_topic_alias_broker":   "Midge uses as many aliases as a client allows",
	"packet_buffer_size":       "buffers grow as needed",
	"set_tcp_nodelay":          "TCP_NODELAY is always on, and Midge batches its writes itself",
	"retain_expiry_interval":   "a retained message is removed at the moment it expires",
	"enable_control_api":       "Midge has no $CONTROL topics; use its HTTP routes",
	"websockets_headers_size":  "headers may be up to 32 KiB",
	"websockets_log_level":     "Midge does not use libwebsockets",

	"auth_plugin_deny_special_chars": "Midge loads no plugins",

	"retry_interval":       obsolete,
	"store_clean_interval": obsolete,
	"ffdc_output":          obsolete,
	"max_log_entries":      obsolete,
	"trace_level":          obsolete,
	"trace_output":         obsolete,
}

// refused has the keys that would weaken security or change delivery if they
// were ignored. A key that ends in '*' stands for all that begin so.
var refused = map[string]string{
	"plugin": noPlugins, "plugin_*": noPlugins, "global_plugin": noPlugins, "auth_plugin": noPlugins, "auth_opt_*": noPlugins,
	"psk_file": noPSK, "psk_hint": noPSK,
	"tls_engine": noEngine, "tls_engine_kpass_sha1": noEngine, "tls_keyform": noEngine,
	"connection":                      noBridges,
	"accept_protocol_versions":        "every listener takes MQTT 3.1, 3.1.1 and 5",
	"disable_client_cert_date_checks": "Midge always checks a certificate's dates, so clients with expired ones would be locked out",
	"global_max_clients":              "Midge does not limit offline sessions by number; use global_max_connections and persistent_client_expiration",
	"mount_point":                     "Midge does not prefix topics, so this listener's clients would see those of all others; confine them with acl_file",
	"queue_qos0_messages":             "Midge keeps no QoS 0 messages for offline sessions; publish and subscribe at QoS 1",
	"upgrade_outgoing_qos":            "Midge never raises a message's QoS (MQTT-3.8.4-8); publish at the QoS that you need",
}

// agreeable has the values at which an ignored or refused key asks for what Midge does anyway.
var agreeable = map[string][]string{
	"accept_protocol_versions":        {"3,4,5", "3, 4, 5"},
	"allow_duplicate_messages":        {"false", "0"},
	"disable_client_cert_date_checks": {"false", "0"},
	"enable_control_api":              {"false", "0"},
	"global_max_clients":              {"-1"},
	"check_retain_source":             {"false", "0"},
	"log_timestamp":                   {"true", "1"},
	"max_inflight_bytes":              {"0"},
	"queue_qos0_messages":             {"false", "0"},
	"set_tcp_nodelay":                 {"true", "1"},
	"tls_keyform":                     {"pem"},
	"upgrade_outgoing_qos":            {"false", "0"},
}

var bridgeKeys = strings.Fields(`address addresses cleansession clientid idle_timeout keepalive_interval
	local_cleansession local_clientid local_password local_username notification_topic notifications
	notifications_local_only password remote_clientid remote_password remote_username restart_timeout
	round_robin start_type threshold topic try_private username`)

func isBridgeKey(key string) bool {
	return strings.HasPrefix(key, "bridge_") || slices.Contains(bridgeKeys, key)
}

// unsupported deals with the keys that Midge knows and does not follow.
func (p *parser) unsupported(key, value string) (known bool, err error) {
	if slices.Contains(agreeable[key], strings.ToLower(word(value))) {
		return true, nil
	}
	if reason, ok := ignored[key]; ok {
		p.warnOnce("has no effect: " + reason)
		return true, nil
	}
	if isBridgeKey(key) {
		return true, fmt.Errorf("%s belongs to a bridge: %s", key, noBridges)
	}
	for pattern, reason := range refused {
		if prefix, open := strings.CutSuffix(pattern, "*"); key == pattern || (open && strings.HasPrefix(key, prefix)) {
			return true, fmt.Errorf("%s cannot be honoured: %s", key, reason)
		}
	}
	return false, nil
}

func (p *parser) warnOnce(text string) {
	if !p.repeated() {
		p.warn(text)
	}
}
