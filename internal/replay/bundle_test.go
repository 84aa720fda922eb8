package replay

import (
	"compress/gzip"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/history"
)

func bundleOf(r *Replay, o BundleOptions) string {
	var bundle strings.Builder
	check.Must(r.WriteBundle(&bundle, o))
	return bundle.String()
}

func unzipped(packed string) string {
	return string(check.Must(io.ReadAll(check.Must(gzip.NewReader(strings.NewReader(packed))))))
}

func TestABundleShowsWhatItsSourcesDid(t *testing.T) {
	t.Parallel()
	source := load(t, "testdata/cluster14")
	check.Equal(t, "the whole", story(load(t, write(t, "all.midge", bundleOf(source, BundleOptions{}))...)), story(source))

	early := bundleOf(source, BundleOptions{To: check.Must(source.ParseTime("9:04:46"))})
	late := bundleOf(source, BundleOptions{From: check.Must(source.ParseTime("9:04:41"))})
	lateOnly, overlapping := load(t, write(t, "late", late)...), load(t, write(t, "late", late, "early", early)...)
	for _, at := range []string{"9:04:41", "9:04:45", "9:04:55", ""} {
		check.Equal(t, "a range at "+at, picture(t, lateOnly, at), picture(t, source, at))
	}
	check.Equal(t, "events before the range", len(events(lateOnly, event.Subscribed)), 0)
	check.Equal(t, "two that overlap", story(overlapping), story(source))

	if _, err := source.WriteBundle(io.Discard, BundleOptions{From: time.Now()}); !errors.Is(err, ErrEmptyRange) {
		t.Errorf("a range after the end: %v", err)
	}
}

func TestABundleHasPayloadsOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	h := check.Must(history.Open(filepath.Join(t.TempDir(), "history.db")))
	defer h.Close()
	err := h.Append([]event.Event{
		{Node: "a", Time: time.Now(), Kind: event.MessagePublished, Message: &event.Message{Size: 3, Payload: []byte("abc")}},
		{Node: "a", Time: time.Now(), Kind: event.Unparsed, Text: "-P hunter2"},
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, asked := range []bool{false, true} {
		var bundle strings.Builder
		check.Must(WriteBundle(&bundle, h, BundleOptions{Payloads: asked}))
		check.Equal(t, "the payload", strings.Contains(unzipped(bundle.String()), `"payload":"YWJj"`), asked)
		check.Equal(t, "the unknown line", strings.Contains(unzipped(bundle.String()), "hunter2"), asked)
	}
}

func TestBadBundlesAreRefused(t *testing.T) {
	t.Parallel()
	good := testdata("format1.midge")
	for want, bundle := range map[string]string{
		"newer Midge: it has format 2":    strings.Replace(unzipped(good), `"version":1`, `"version":2`, 1),
		"cut off":                         good[:len(good)*2/3],
		"line 2 of the bundle is damaged": strings.Replace(unzipped(good), `"seq":`, `"seq"`, 1),
	} {
		if _, err := Import(t.Context(), write(t, "b.midge", bundle), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
