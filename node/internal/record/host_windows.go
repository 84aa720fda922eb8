package record

import "golang.org/x/sys/windows"

// diskSpace returns the free and total bytes of the volume that holds dir, or zeros.
func diskSpace(dir string) (free, size int64) {
	var available, total uint64
	name, err := windows.UTF16PtrFromString(dir)
	if err != nil || windows.GetDiskFreeSpaceEx(name, &available, &total, nil) != nil {
		return 0, 0
	}
	return int64(available), int64(total)
}
