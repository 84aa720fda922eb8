//go:build desktop

package main

import (
	"context"
	"errors"
	"fmt"
	"html"
	"net/http"
	"os"
	goruntime "runtime"
	"strconv"
	"sync/atomic"

	"github.com/wailsapp/wails/v2"
	"github.com/wailsapp/wails/v2/pkg/menu"
	"github.com/wailsapp/wails/v2/pkg/menu/keys"
	"github.com/wailsapp/wails/v2/pkg/options"
	"github.com/wailsapp/wails/v2/pkg/options/assetserver"
	"github.com/wailsapp/wails/v2/pkg/options/linux"
	"github.com/wailsapp/wails/v2/pkg/runtime"

	"github.com/midge-mqtt/midge/internal/cli"
)

func init() { cli.Desktop = &window{} }

// window is the console in a Wails window. It loads the same URL as a browser
// would, as Wails' own asset server carries no WebSockets.
type window struct {
	// wails holds the context that Wails' calls need, once the window is open.
	wails atomic.Pointer[context.Context]
}

func (w *window) Show(ctx context.Context, url string) (err error) {
	defer func() {
		if cause := recover(); cause != nil { // Wails panics when the display refuses it
			err = fmt.Errorf("%v", cause)
		}
	}()
	closed := make(chan struct{})
	defer close(closed)
	return wails.Run(&options.App{
		Title: "Midge", Width: 1280, Height: 800, MinWidth: 900, MinHeight: 560,
		AssetServer:              &assetserver.Options{Handler: forwardTo(url)},
		Menu:                     w.menus(),
		EnableDefaultContextMenu: true,
		Linux:                    &linux.Options{ProgramName: "midge", WebviewGpuPolicy: linux.WebviewGpuPolicyNever},
		OnStartup: func(wailsContext context.Context) {
			w.wails.Store(&wailsContext)
			select {
			case <-ctx.Done():
				runtime.Quit(wailsContext)
			case <-closed:
			}
		},
	})
}

func forwardTo(url string) http.HandlerFunc {
	return func(page http.ResponseWriter, _ *http.Request) {
		page.Header().Set("Content-Type", "text/html; charset=utf-8")
		fmt.Fprintf(page, `<!doctype html><html><head><meta http-equiv="refresh" content="0; url=%s"></head><body></body></html>`, html.EscapeString(url))
	}
}

func (w *window) menus() *menu.Menu {
	bar := menu.NewMenu()
	if goruntime.GOOS == "darwin" {
		bar.Append(menu.AppMenu())
		bar.Append(menu.EditMenu())
	}
	file := bar.AddSubmenu("File")
	file.AddText("Start Page", keys.CmdOrCtrl("n"), w.tellPage("start"))
	file.AddText("Open Logs…", keys.CmdOrCtrl("o"), w.tellPage("open-logs"))
	file.AddText("Open Data Folder…", keys.Combo("o", keys.CmdOrCtrlKey, keys.ShiftKey), w.tellPage("open-folder"))
	file.AddSeparator()
	file.AddText("Quit", keys.CmdOrCtrl("q"), w.do(runtime.Quit))

	views := bar.AddSubmenu("View")
	for i, view := range [][2]string{
		{"Map", "map"}, {"Topics", "topics"}, {"Clients", "clients"}, {"Flow", "flow"},
		{"Explain", "explain"}, {"Events", "events"}, {"Health", "health"}, {"Sequence", "sequence"},
		{"Compare", "compare"}, {"Load Test", "loadtest"},
	} {
		views.AddText(view[0], keys.CmdOrCtrl(strconv.Itoa((i+1)%10)), w.tellPage(view[1]))
	}
	views.AddSeparator()
	views.AddText("Back", keys.CmdOrCtrl("["), w.script("history.back()"))
	views.AddText("Forward", keys.CmdOrCtrl("]"), w.script("history.forward()"))
	views.AddText("Reload", keys.CmdOrCtrl("r"), w.script("location.reload()"))
	views.AddSeparator()
	views.AddText("Light or Dark", keys.CmdOrCtrl("t"), w.tellPage("theme"))
	views.AddText("Full Screen", keys.Key("f11"), w.do(toggleFullScreen))
	return bar
}

func toggleFullScreen(ctx context.Context) {
	if runtime.WindowIsFullscreen(ctx) {
		runtime.WindowUnfullscreen(ctx)
	} else {
		runtime.WindowFullscreen(ctx)
	}
}

func (w *window) do(action func(context.Context)) menu.Callback {
	return func(*menu.CallbackData) {
		if ctx := w.wails.Load(); ctx != nil {
			action(*ctx)
		}
	}
}

func (w *window) script(code string) menu.Callback {
	return w.do(func(ctx context.Context) { runtime.WindowExecJS(ctx, code) })
}

func (w *window) tellPage(item string) menu.Callback {
	return w.script(fmt.Sprintf(`window.dispatchEvent(new CustomEvent("midge:menu", {detail: %q}))`, item))
}

var errNotOpen = errors.New("the window is not open")

func (w *window) ChooseLogs(folder bool) ([]string, error) {
	ctx := w.wails.Load()
	if ctx == nil {
		return nil, errNotOpen
	}
	here, _ := os.Getwd() // without it, the dialog starts where it likes
	if !folder {
		return runtime.OpenMultipleFilesDialog(*ctx, runtime.OpenDialogOptions{Title: "Open logs, databases or a bundle", DefaultDirectory: here})
	}
	path, err := runtime.OpenDirectoryDialog(*ctx, runtime.OpenDialogOptions{Title: "Open a node's data folder", DefaultDirectory: here})
	if path == "" {
		return nil, err
	}
	return []string{path}, err
}

func (w *window) ChooseSavePath(name string) (string, error) {
	ctx := w.wails.Load()
	if ctx == nil {
		return "", errNotOpen
	}
	return runtime.SaveFileDialog(*ctx, runtime.SaveDialogOptions{Title: "Save", DefaultFilename: name})
}
