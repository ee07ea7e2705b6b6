package daemon

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/certifem/certifem/internal/durable"
)

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// eachEntry lists a folder in no order, and in bounded memory.
func eachEntry(dir string, visit func(fs.DirEntry)) error {
	folder, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer folder.Close()
	for {
		entries, err := folder.ReadDir(1024)
		for _, entry := range entries {
			visit(entry)
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// readSmallFile reads a regular file, and does not wait on a FIFO in its place.
func readSmallFile(path string) ([]byte, error) {
	file, err := regular(os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOFOLLOW, 0))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, 16<<20))
}

// touch creates an empty file, which takes no block of a full disk.
func touch(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return file.Close()
}

// rename is os.Rename, except that it replaces an empty folder. Onto any other it fails with fs.ErrExist.
func rename(from, to string) error {
	if err := syscall.Rename(from, to); err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
	return nil
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// move is a rename that tests can make fail.
func move(disk durable.Disk, from, to string) error {
	if err := disk.Check(durable.OpRename, to); err != nil {
		return err
	}
	return rename(from, to)
}

func syncFolders(disk durable.Disk, dirs ...string) error {
	for _, dir := range dirs {
		if err := disk.SyncDir(dir); err != nil {
			return err
		}
	}
	return nil
}

func writeJSON[T any](disk durable.Disk, path string, value *T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return disk.WriteFile(path, append(data, '\n'))
}

func readJSON[T any](path string, value *T) error {
	data, err := readSmallFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, value)
}

// isMissing is more than !exists: a disk that does not answer proves nothing.
func isMissing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}
