package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// File is a file on its way to its final name. It does not buffer.
// After a failed write it refuses Commit, so that a dropped error cannot publish half a file.
type File struct {
	disk   Disk
	file   *os.File
	path   string
	failed error
	ended  bool

	written, started int64 // the bytes that Write has taken, and those of them that are on their way to the disk
}

// writeBackBytes are sent to the disk at a time while a file grows, so that its sync finds little left to do.
const writeBackBytes = 2 << 20

// Write implements io.Writer.
func (f *File) Write(data []byte) (int, error) {
	if err := f.disk.Check(OpWrite, f.path); err != nil {
		return 0, f.fail(err)
	}
	n, err := f.file.Write(data)
	f.written += int64(n)
	if whole := f.written - f.written%writeBackBytes; whole > f.started {
		startWriteBack(f.file, f.started, whole-f.started)
		f.started = whole
	}
	return n, f.fail(err)
}

// WriteAt implements io.WriterAt, for headers that are known last. It must not be called concurrently.
func (f *File) WriteAt(data []byte, offset int64) (int, error) {
	if err := f.disk.Check(OpWrite, f.path); err != nil {
		return 0, f.fail(err)
	}
	n, err := f.file.WriteAt(data, offset)
	return n, f.fail(err)
}

// Seek implements io.Seeker.
func (f *File) Seek(offset int64, whence int) (int64, error) {
	at, err := f.file.Seek(offset, whence)
	return at, f.fail(err)
}

// Commit gives the file its final name and makes both durable.
func (f *File) Commit() error {
	if err := f.Place(); err != nil {
		return err
	}
	return f.disk.SyncDir(filepath.Dir(f.path))
}

// Place is Commit without the sync of the folder, which the caller does once for several files.
func (f *File) Place() error {
	defer f.Discard()
	for _, step := range []func() error{
		func() error { return f.failed },
		func() error { return f.disk.Check(OpSync, f.path) },
		f.file.Sync,
		f.file.Close,
		func() error { return f.disk.Check(OpRename, f.path) },
		func() error { return os.Rename(f.file.Name(), f.path) },
	} {
		if err := step(); err != nil {
			return f.fail(err)
		}
	}
	f.ended = true
	return nil
}

// Discard drops the file, unless it has its final name.
func (f *File) Discard() {
	if !f.ended {
		f.ended = true
		_ = f.file.Close()
		_ = os.Remove(f.file.Name())
	}
}

func (f *File) fail(err error) error {
	if err == nil {
		return nil
	}
	f.failed = withPath(err, f.path)
	return f.failed
}

// withPath names the final file in an error, since the temporary name means nothing to a user.
func withPath(err error, path string) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: failure.Op, Path: path, Err: failure.Err}
	}
	return err
}
