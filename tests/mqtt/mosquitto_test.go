package mqtt_test

import (
	"flag"
	"path"
	"testing"
)

var onMosquitto = flag.Bool("mosquitto", false, "check the tests themselves against the installed Mosquitto")

// mosquittoDiffers says, by the pattern of a test's name, what Mosquitto 2.0.11 does instead.
var mosquittoDiffers = map[string]string{
	"TestSilentConnectionIsClosed":                          "waits longer for CONNECT",
	"TestSecondConnectClosesTheConnection/5.0":              "closes without DISCONNECT",
	"TestNewConnectionTakesOverOnAnyNode/5.0":               "closes without DISCONNECT",
	"TestSilenceBeyondTheKeepAliveClosesTheConnection/5.0":  "closes without DISCONNECT",
	"TestRejectedIdentifierIsNamedInConnack/5.0":            "gives an unspecified error",
	"TestUnknownPubrelIsCompleted/5.0":                      "reports success",
	"TestRefusedQoS2IdentifierStartsANewMessage":            "closes the connection at a publish to $SYS",
	"TestNoProblemInformationLeavesMessagesWhole":           "closes the connection at a publish to $SYS",
	"TestAnswersFitTheClientsPacketSize":                    "closes the connection at a publish to $SYS",
	"TestOverlappingFiltersGiveOneCopyAtTheHighestQoS":      "does not merge the filters",
	"TestGroupMembersGetTheirOwnQoSAndNoRetainedMessage":    "sends retained messages to a group",
	"TestSessionDoesNotPassToAnotherUser":                   "hands the session over",
	"TestClientThatExceedsReceiveMaximumIsDisconnected":     "refuses the message and keeps the connection",
	"TestReceiveMaximumBindsMessagesThatAreSentAgain":       "sends more than the maximum",
	"TestReceiveMaximumHoldsBackOnlyMessages":               "sends more than the maximum",
	"TestMessageOverTheClientsPacketSizeIsSkipped":          "does not deliver the message that fits",
	"TestServerKeepsItsTopicAliasesWithinTheClientsMaximum": "sends no aliases",
	"TestEndOfTheSessionReleasesADelayedWill":               "holds the will past the end of its session",
	"TestDisconnectWithAnErrorKeepsTheWill":                 "discards the will",
	"TestExpiryDoesNotStopAQoS2FlowThatHasBegun":            "forwards a QoS 2 message only at PUBREL",
	"TestWebSocketTextFrameClosesTheConnection":             "reads text frames too",
	"TestOversizedPacketIsRefusedByItsHeader":               "has no limit by default",
	"TestBadFiltersAreNeverGranted":                         "grants malformed shared filters",

	"TestBadPublishPropertiesCloseTheConnection/a_wildcard_in_the_response_topic": "lets it pass",
	"TestBadPublishPropertiesCloseTheConnection/a_subscription_identifier":        "lets it pass",
	"TestBadPublishClosesTheConnection/*/DUP_at_QoS_0":                            "lets it pass",
	"TestBadSubscribeClosesTheConnection/*/No_Local_on_a_shared_filter":           "lets it pass",
	"TestBadFramingClosesTheConnection/*/PING*":                                   "lets it pass",
	"TestBadFramingClosesTheConnection/*/SUBACK_from_a_client":                    "lets it pass",
	"TestBadFramingClosesTheConnection/*/a_length_longer_than_it_need_be":         "lets it pass",
	"TestWrongReservedFlagsCloseTheConnection/*/PINGREQ":                          "lets it pass",
	"TestWrongReservedFlagsCloseTheConnection/*/PUB[AC]*":                         "lets it pass",
	"TestWrongReservedFlagsCloseTheConnection/*/PUBREC":                           "lets it pass",
}

func skipWhereMosquittoDiffers(t *testing.T) {
	if !*onMosquitto {
		return
	}
	for pattern, how := range mosquittoDiffers {
		itself, _ := path.Match(pattern, t.Name())
		parent, _ := path.Match(pattern, path.Dir(t.Name()))
		if itself || parent {
			t.Skip("Mosquitto " + how)
		}
	}
}
