//go:build !unix

package passwd

import (
	"io/fs"
	"os"
)

// copyOwner has nothing to do where a new file inherits its folder's permissions.
func copyOwner(*os.File, fs.FileInfo) error { return nil }
