package local

import (
	"bytes"
	"os"
)

// maxLogBytes bounds a node's log. One older file is kept beside it.
const maxLogBytes = 16 << 20

// logFile takes a child's output. It never fails a write, as a node must not
// die because its log cannot be kept.
type logFile struct {
	path string
	file *os.File
	size int64
	tail []byte
}

func openLog(path string) (*logFile, error) {
	log := &logFile{path: path}
	return log, log.open()
}

func (l *logFile) open() (err error) {
	if l.file, err = os.OpenFile(l.path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600); err != nil {
		return err
	}
	info, err := l.file.Stat()
	if err == nil {
		l.size = info.Size()
	}
	return err
}

func (l *logFile) Write(output []byte) (int, error) {
	if l.size >= maxLogBytes && bytes.HasSuffix(l.tail, []byte("\n")) {
		_ = l.file.Close()
		_ = os.Rename(l.path, l.path+".1")
		_ = l.open()
	}
	written, _ := l.file.Write(output)
	l.size += int64(written)

	const tailBytes = 2048
	l.tail = append(l.tail, output[max(0, len(output)-tailBytes):]...)
	l.tail = l.tail[max(0, len(l.tail)-tailBytes):]
	return len(output), nil
}

func (l *logFile) Close() error { return l.file.Close() }

// lastLine may be called only after the last write.
func (l *logFile) lastLine() string {
	text := bytes.TrimSpace(l.tail)
	return string(text[bytes.LastIndexByte(text, '\n')+1:])
}
