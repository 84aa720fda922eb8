//go:build !windows

package record

import "golang.org/x/sys/unix"

// diskSpace returns the free and total bytes of the file system that holds dir, or zeros.
func diskSpace(dir string) (free, size int64) {
	var fs unix.Statfs_t
	if unix.Statfs(dir, &fs) != nil {
		return 0, 0
	}
	block := int64(fs.Bsize) //nolint:unconvert // its type differs between systems
	return int64(fs.Bavail) * block, int64(fs.Blocks) * block
}
