// Package userdir says where Midge keeps a user's files when no folder is named.
package userdir

import (
	"os"
	"os/user"
	"path/filepath"
	"runtime"
)

// Config returns the folder for settings: ~/.config/midge on Linux.
func Config() (string, error) {
	if dir, err := os.UserConfigDir(); err == nil {
		return filepath.Join(dir, "midge"), nil
	}
	return underHome(".config")
}

// Data returns the folder for databases: ~/.local/share/midge on Linux.
func Data() (string, error) {
	if runtime.GOOS == "windows" || runtime.GOOS == "darwin" {
		return Config()
	}
	if dir := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "midge"), nil
	}
	return underHome(filepath.Join(".local", "share"))
}

func underHome(dir string) (string, error) {
	home, err := os.UserHomeDir()
	if err != nil {
		// Service managers often set no HOME.
		account, lookupErr := user.Current()
		if lookupErr != nil || account.HomeDir == "" {
			return "", err
		}
		home = account.HomeDir
	}
	return filepath.Join(home, dir, "midge"), nil
}
