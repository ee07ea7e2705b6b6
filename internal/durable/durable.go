// Package durable writes files so that a crash or a full disk leaves the old content or the new, never a part:
// write beside the target, sync, rename, sync the folder.
package durable

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// Op names a step of a durable write that can fail.
type Op string

// The steps at which a Disk asks its Fault.
const (
	OpCreate  Op = "create"
	OpWrite   Op = "write"
	OpSync    Op = "sync"
	OpRename  Op = "rename"
	OpSyncDir Op = "sync folder"
)

const (
	temporaryPrefix = ".unfinished-"
	temporarySuffix = ".tmp"
)

// Disk makes durable changes. Its zero value is ready for use.
type Disk struct {
	// Fault, if set, is asked before each step, and an error from it makes that step fail.
	// Tests fill the disk or break fsync with it. path is the final name, not the temporary one.
	Fault func(op Op, path string) error
}

// Check returns the injected fault of a step, for callers that take the step themselves.
func (d Disk) Check(op Op, path string) error {
	if d.Fault == nil {
		return nil
	}
	if err := d.Fault(op, path); err != nil {
		return &fs.PathError{Op: string(op), Path: path, Err: err}
	}
	return nil
}

// WriteFile replaces the file at path with data.
func (d Disk) WriteFile(path string, data []byte) error {
	f, err := d.Create(path)
	if err != nil {
		return err
	}
	defer f.Discard()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.Commit()
}

// Create starts a file that appears at path on Commit. The caller defers Discard.
func (d Disk) Create(path string) (*File, error) {
	if err := d.Check(OpCreate, path); err != nil {
		return nil, err
	}
	name := filepath.Join(filepath.Dir(path), temporaryPrefix+rand.Text()+temporarySuffix)
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666) // the umask decides, unlike in os.CreateTemp
	if err != nil {
		return nil, withPath(err, path)
	}
	return &File{disk: d, file: file, path: path}, nil
}

// Mkdir creates a folder that must not exist yet. Its entry is durable once its parent has been synced.
func (d Disk) Mkdir(path string) error {
	if err := d.Check(OpCreate, path); err != nil {
		return err
	}
	return os.Mkdir(path, 0o777)
}

// Rename moves a file or folder and syncs the folders on both sides.
// If only a sync fails, the move has happened all the same.
func (d Disk) Rename(from, to string) error {
	if err := d.Check(OpRename, to); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	if err := d.SyncDir(filepath.Dir(to)); err != nil || filepath.Dir(from) == filepath.Dir(to) {
		return err
	}
	return d.SyncDir(filepath.Dir(from))
}

// Sync flushes an open file, for those that grow in place, such as tables and logs.
func (d Disk) Sync(file *os.File) error {
	if err := d.Check(OpSync, file.Name()); err != nil {
		return err
	}
	return file.Sync()
}

// SyncDir makes the entries of a folder durable.
func (d Disk) SyncDir(dir string) error {
	if err := d.Check(OpSyncDir, dir); err != nil {
		return err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	err = folder.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.ENOTSUP) {
		return nil // some network and FUSE file systems cannot sync a folder
	}
	return err
}

// RemoveUnfinished deletes what killed writers left in dir. Nobody else may be writing there.
func RemoveUnfinished(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if IsUnfinished(entry.Name()) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}

// IsUnfinished reports whether name is that of a File before its Commit.
func IsUnfinished(name string) bool {
	return strings.HasPrefix(name, temporaryPrefix) && strings.HasSuffix(name, temporarySuffix)
}

// IsFull reports whether err comes from a full disk or an exhausted quota.
func IsFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}
