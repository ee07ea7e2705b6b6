package durable

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteBack has the system begin to store a range of the file, and does not wait for it.
func startWriteBack(file *os.File, offset, length int64) {
	// This is a hint. Without the flags that wait it consumes no error, so the sync still reports all.
	_ = unix.SyncFileRange(int(file.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}
