package daemon

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/certifem/certifem/job"
)

// An original is the very file or folder that was handed in. Its writer may only have stalled, so it is kept
// with the job, and the job starts over if it changes.
type original struct {
	Name     string `json:"name"`     // within originalFolder, and in incoming if it goes back
	Leftover string `json:"leftover"` // its name in incoming, if it could not be taken from there
	Mark     mark   `json:"mark"`     // markContent, as it was copied

	// Meshes holds the paths from incoming of the loose mesh files, by the places of their copies.
	Meshes map[string]string `json:"meshes,omitempty"`
}

// markContent is markTree without the inodes, which a spool loses when it is moved to another disk.
func markContent(root string) (m mark) {
	_ = filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			m = m.with(strings.TrimPrefix(path, root), info.Size(), info.ModTime().UnixNano())
		}
		return nil
	})
	return m
}

// find returns where the original of the job in dir is, or "" if it is no longer kept.
func (o *original) find(s spool, dir string) string {
	if o == nil || !isPlainName(o.Name) || !isPlainName(o.Leftover) {
		return ""
	}
	for _, path := range []string{filepath.Join(dir, originalFolder, o.Name), s.path(incomingDir, o.Leftover)} {
		if exists(path) {
			return path
		}
	}
	return ""
}

// changedAt returns where the original is, if that differs from what was solved.
func (o *original) changedAt(s spool, dir string) string {
	if path := o.find(s, dir); path != "" && markContent(path) != o.Mark {
		return path
	}
	return ""
}

// An originalWatch finds out whether a job's input has changed.
type originalWatch struct {
	mutex    sync.Mutex
	outdated bool
	compared map[string]mark // of the loose meshes that have been replaced by others
}

// isOutdated reports whether more has come of the job or of a loose mesh since they were copied.
func (r *run) isOutdated(ctx context.Context, o *original) bool {
	w := &r.watch
	w.mutex.Lock()
	defer w.mutex.Unlock()
	path := o.find(r.spool, string(r.gate))
	if w.outdated || path == "" {
		return w.outdated && o != nil
	}
	found, _ := r.opennessOfTree(path)
	w.outdated = found == openForWriting || markContent(path) != o.Mark && !r.gate.isShut()
	for place, name := range o.Meshes {
		w.outdated = w.outdated || r.hasGrown(ctx, place, r.spool.path(incomingDir, name))
	}
	return w.outdated
}

// hasGrown reports whether a loose mesh now continues its copy. Any other change is the mesh of another job.
func (r *run) hasGrown(ctx context.Context, place, path string) bool {
	loose, err := r.readable.open(path)
	if err != nil {
		return false
	}
	defer loose.Close()
	copied, err := openWithin(string(r.gate), place)
	if err != nil {
		return false
	}
	defer copied.Close()
	now, err := loose.Stat()
	then, failure := copied.Stat()
	if cmp.Or(err, failure) != nil || now.Size() <= then.Size() || r.watch.compared[place] == mark(0).withFile("", now, true) {
		return false
	}
	if r.watch.compared == nil {
		r.watch.compared = map[string]mark{}
	}
	r.watch.compared[place] = mark(0).withFile("", now, true)
	return beginsWith(loose, stoppableReader{ctx, copied})
}

func beginsWith(whole, start io.Reader) bool {
	want, got := make([]byte, 1<<16), make([]byte, 1<<16)
	for {
		n, err := start.Read(want)
		if _, short := io.ReadFull(whole, got[:n]); short != nil || !bytes.Equal(got[:n], want[:n]) {
			return false
		} else if err != nil {
			return errors.Is(err, io.EOF)
		}
	}
}

// watchOriginal stops the workers of a job that is outdated, so that they do not go on for hours.
func (r *run) watchOriginal(ctx context.Context) (stop func()) {
	const pollsPerLook = 5
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	if o := r.ticket.Original; o != nil {
		watching.Go(func() {
			for sleep(ctx, pollsPerLook*r.Poll) {
				if r.isOutdated(ctx, o) {
					r.cancel()
					return
				}
			}
		})
	}
	return func() {
		cancel()
		watching.Wait()
	}
}

var errWithdrawn = errors.New("the job has gone back to incoming")

// startOver hands the original in again, and deletes the job's folder.
func (r *run) startOver(ctx context.Context) error {
	t := r.ticket
	if !t.Withdrawn && t.Original.find(r.spool, string(r.gate)) == "" {
		t.Original = nil
		return r.fail(ctx, job.Failed, "the job changed after it was taken, and then its original was removed; hand it in again", true)
	}
	t.Withdrawn = true
	if err := r.save(ctx); err != nil {
		return err
	}
	r.Log.Warn("the job has changed since it was taken, and starts over", "job", r.id)
	r.spool.shutSlurmGates(r.id)
	r.spool.forgetUses(r.id)
	err := r.step(ctx, "starting over with", func() error {
		if path := t.Original.find(r.spool, string(r.gate)); path != "" {
			if err := r.handBack(path, t.Original.Name); err != nil {
				return err
			}
		} else if t.Original != nil && !isMissing(r.gate.path(filepath.Join(originalFolder, t.Original.Name))) {
			return errors.New("its original cannot be read")
		}
		if err := r.disk.SyncDir(r.spool.path(incomingDir)); err != nil {
			return err
		}
		return move(r.disk, string(r.gate)+"/../"+r.id, r.path("withdrawn")) // which goes with the claim
	})
	return cmp.Or(err, errWithdrawn)
}

// handBack moves a source to incoming, under the given name unless that is of a newer upload.
func (c *claim) handBack(path, name string) error {
	if renameToFree(path, c.spool.path(incomingDir, name)) == nil {
		return nil
	}
	return move(c.disk, path, c.spool.path(incomingDir, c.id+"-"+randomWord()[:6]+strings.TrimPrefix(name, c.id)))
}

// dropOriginal deletes an original that nobody can write to any more.
func (r *run) dropOriginal() {
	o := r.ticket.Original
	if o == nil {
		return
	}
	path := r.gate.path(filepath.Join(originalFolder, o.Name))
	// A folder that a crash left half deleted would pass for a changed job, so it first moves into the claim.
	dropped := r.path("dropped")
	if found, _ := r.opennessOfTree(path); found == closedForCertain && markContent(path) == o.Mark && move(r.disk, path, dropped) == nil {
		if os.RemoveAll(dropped) != nil {
			r.leaveToOwner(dropped, o.Leftover)
		}
	}
	_ = os.Remove(r.gate.path(originalFolder)) // if it is empty
}

func (c *claim) leaveToOwner(path, leftover string) {
	leftover = c.spool.path(incomingDir, leftover)
	_ = rename(path, leftover)
	c.Log.Warn("the original of this job is left for its owner to remove", "job", c.id, "original", leftover)
}
