package broker

import (
	"reflect"
	"testing"

	"github.com/midge-mqtt/midge/node/internal/codec"
)

var awaitingRelease = []Inbound{
	{1, ID{7, 100}, 11, []MemberKey{5, 6}},
	{2, ID{7, 101}, 12, nil},
	{3, ID{7, 102}, 13, []MemberKey{5}},
}

func TestAStateKeepsTheMembersAssignedToEachMessage(t *testing.T) {
	var read State
	if err := codec.Decode(codec.Encode(&State{Inbound: awaitingRelease}), &read); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(read.Inbound, awaitingRelease) {
		t.Errorf("read %v, want %v", read.Inbound, awaitingRelease)
	}
}

func TestTheLastRowOfAPacketIDHasItsTokenAndSum(t *testing.T) {
	writer := codec.Writer(nil)
	layoutInbound(&writer, &awaitingRelease)
	var rows []inboundRow
	reader := codec.Reader(writer.Data())
	codec.List(&reader, &rows)
	last := map[uint16]inboundRow{}
	for _, row := range rows {
		last[row.packetID] = row
	}
	want := map[uint16]inboundRow{1: {1, ID{7, 100}, 11}, 2: {2, ID{7, 101}, 12}, 3: {3, ID{7, 102}, 13}}
	if !reflect.DeepEqual(last, want) {
		t.Errorf("the last rows are %v, want %v", last, want)
	}
}
