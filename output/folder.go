// Package output writes the result files of a run: the tables of levels and estimators, and the
// solution as VTK XML or CSV. docs/results.md describes them.
package output

import (
	"bufio"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/certifem/certifem/internal/durable"
)

// The names of the files.
const (
	LevelsFile     = "levels.csv"
	EstimatorsFile = "estimators.csv"
	QuantitiesFile = "quantities.csv"
	SweepFile      = "sweep.csv"
	NodesFile      = "nodes.csv"
	CellsFile      = "cells.csv"
	SingleFile     = "solution.vtu"
	PiecesFile     = "solution.pvtu"
	SeriesFile     = "solution.pvd"
	PartsFolder    = "solution.parts" // holds what SeriesFile and PiecesFile refer to
)

// Folder writes files that appear whole or not at all. It syncs them in the background, side by side:
// an fsync takes longer than a small job's solve, and the file system commits several as fast as one.
type Folder struct {
	dir        string
	disk       durable.Disk
	pending    *errgroup.Group
	held       []*durable.File // written, and not yet being synced
	subfolders map[string]bool
}

// syncsAtOnce bounds the files that are being synced, and those that are held.
const syncsAtOnce = 32

// NewFolder writes into dir, which must exist. The caller calls Wait when it is done.
func NewFolder(disk durable.Disk, dir string) *Folder {
	return &Folder{dir: dir, disk: disk, subfolders: make(map[string]bool)}
}

// Dir is the folder's path.
func (f *Folder) Dir() string { return f.dir }

// Write makes the named file, which may lie in a subfolder, from what content writes.
func (f *Folder) Write(name string, content func(io.Writer) error) error {
	return f.write(name, func(file *durable.File) error {
		w := bufio.NewWriter(file)
		if err := content(w); err != nil {
			return err
		}
		return w.Flush()
	})
}

func (f *Folder) write(name string, content func(*durable.File) error) error {
	defer f.release()
	return f.writeHeld(name, content)
}

// writeHeld is write for one of many large files, which release must follow. Their syncs begin together: each would
// hold up a worker of the team until the runtime notices that it blocks.
func (f *Folder) writeHeld(name string, content func(*durable.File) error) error {
	file, err := f.create(name)
	if err != nil {
		return err
	}
	if err := content(file); err != nil {
		file.Discard()
		return err
	}
	f.held = append(f.held, file)
	if len(f.held) == syncsAtOnce {
		f.release()
	}
	return nil
}

// release starts the syncs of the files that are held.
func (f *Folder) release() {
	for _, file := range f.held {
		f.later(file.Place)
	}
	f.held = nil
}

func (f *Folder) create(name string) (*durable.File, error) {
	path := filepath.Join(f.dir, name)
	if sub := filepath.Dir(path); filepath.Dir(name) != "." && !f.subfolders[sub] {
		if err := f.disk.Mkdir(sub); err != nil && !os.IsExist(err) {
			return nil, err
		}
		f.subfolders[sub] = true
	}
	return f.disk.Create(path)
}

func (f *Folder) later(step func() error) {
	if f.pending == nil {
		f.pending = new(errgroup.Group)
		f.pending.SetLimit(syncsAtOnce)
	}
	f.pending.Go(step)
}

// Wait returns when all files so far have their names. They are durable once the folder itself is
// synced, as it is by the write of a checkpoint or a result.
func (f *Folder) Wait() (err error) {
	if f.pending != nil {
		err, f.pending = f.pending.Wait(), nil
	}
	for sub := range f.subfolders {
		if err == nil {
			err = f.disk.SyncDir(sub)
		}
	}
	clear(f.subfolders)
	return err
}
