package sandbox

import (
	"bytes"
	"context"
	"os"
	"sync"
)

// LogPipe carries a process's output to its log file, as a log collector does, and can fail as one does.
type LogPipe struct {
	reader, writer *os.File
	// reading is locked during a stall.
	reading sync.Mutex
}

// PipeLog restarts the process with its output in a LogPipe. Later starts use the same one.
func (p *Process) PipeLog(ctx context.Context) (*LogPipe, error) {
	file, err := os.OpenFile(p.LogPath(), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return nil, err
	}
	l := &LogPipe{}
	if l.reader, l.writer, err = os.Pipe(); err != nil {
		_ = file.Close()
		return nil, err
	}
	go l.copyTo(file)
	p.Output = l.writer
	return l, p.Restart(ctx)
}

func (l *LogPipe) copyTo(file *os.File) {
	defer file.Close()
	for buffer := make([]byte, 4<<10); ; {
		n, err := l.reader.Read(buffer)
		l.reading.Lock()
		_, _ = file.Write(bytes.ReplaceAll(buffer[:n], []byte{0}, nil)) // The test that reads the log sees a failure.
		l.reading.Unlock()
		if err != nil {
			return
		}
	}
}

// Stall stops reading until resume is first called. It fills the pipe with zeros, which never
// reach the log, so that the process is stuck from its next lines on.
func (l *LogPipe) Stall() (resume func()) {
	l.reading.Lock()
	go func() { _, _ = l.writer.Write(make([]byte, 2<<20)) }() // It fails only after Close.
	return sync.OnceFunc(l.reading.Unlock)
}

// Close is the reader's exit. The process's next write fails.
func (l *LogPipe) Close() { _ = l.reader.Close() }
